//! The commands that make, change and show envelopes.

use clap::Subcommand;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use suit_author::Profile;
use suit_host::HostError;

#[derive(Subcommand)]
pub enum Command {}

pub fn execute(command: Command) -> Result<u8, HostError> {
    match command {}
}

/// Parses `--profile`, and lists the names in the help and the completions.
fn profile() -> impl TypedValueParser<Value = Profile> {
    PossibleValuesParser::new(Profile::ALL.map(Profile::name))
        .try_map(|name| Profile::from_name(&name).ok_or("no such profile"))
}
