//! The commands that make, change and show envelopes.

mod create;

use clap::Subcommand;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use suit_author::Profile;
use suit_host::HostError;

#[derive(Subcommand)]
pub enum Command {
    /// Make an envelope that installs, validates and invokes a firmware image
    Create(Box<create::Create>),
}

pub fn execute(command: Command) -> Result<u8, HostError> {
    match command {
        Command::Create(create) => create.run(),
    }
}

/// Parses `--profile`, and lists the names in the help and the completions.
fn profile() -> impl TypedValueParser<Value = Profile> {
    PossibleValuesParser::new(Profile::ALL.map(Profile::name))
        .try_map(|name| Profile::from_name(&name).ok_or("no such profile"))
}
