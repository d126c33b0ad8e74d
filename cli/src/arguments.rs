//! The command line's forms.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use suit_host::id::ComponentName;

/// A simulated SUIT device: update it, boot it, cut its power, and run conformance cases.
#[derive(Parser)]
#[command(name = "suit", version)]
#[command(
    after_help = "Exit status: 0 ok, 1 refused, 2 usage or host error, 3 power cut, 4 waiting."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Apply a built-in encrypted update to a temporary device and boot it
    Demo,
    #[cfg(feature = "author")]
    #[command(flatten)]
    Author(crate::author::Command),
    /// Make a simulated device; the folder holds all of it and can be copied
    Init {
        /// A new or empty folder
        dir: PathBuf,
        /// The device's description, a device.toml
        #[arg(long, value_name = "FILE")]
        config: PathBuf,
    },
    /// Apply an envelope
    Update {
        #[command(flatten)]
        run: Run,
        /// The SUIT envelope
        envelope: PathBuf,
        /// Serve a URI from a file
        #[arg(long, num_args = 2, value_names = ["URI", "FILE"])]
        resource: Vec<String>,
        /// Fetch nothing but what --resource gives
        #[arg(long)]
        offline: bool,
        /// Stop after payload-fetch and leave the installation to the next boot
        #[arg(long)]
        stage: bool,
        #[command(flatten)]
        report: Report,
    },
    /// Finish what is pending, then validate, load and invoke; never fetches
    Boot {
        #[command(flatten)]
        run: Run,
        #[command(flatten)]
        report: Report,
    },
    /// Make the update on trial final
    Confirm {
        #[command(flatten)]
        run: Run,
    },
    /// Run a root's uninstall sequence and remove it
    Uninstall {
        #[command(flatten)]
        run: Run,
        /// The root's manifest-component-id [default: the root that has none]
        #[arg(value_name = "MANIFEST-ID")]
        manifest: Option<ComponentName>,
        #[command(flatten)]
        report: Report,
    },
    /// Write the content that would boot next to standard output; nothing if it is empty
    Read {
        /// The device's folder
        dir: PathBuf,
        /// Segments joined by /, each plain text or 0x and hex
        component: ComponentName,
    },
    /// Show slots, lengths, counters, the trial and erase counts
    Status {
        /// The device's folder
        dir: PathBuf,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Show the capability report: profiles, components, commands, parameters and algorithms
    Capabilities {
        /// The device's folder
        dir: PathBuf,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
        /// Write the SUIT_Capability_Report as CBOR
        #[arg(long, conflicts_with = "json")]
        cbor: bool,
    },
    /// Run conformance cases, always offline; exit 1 if any fails
    Conformance {
        /// Case files, or folders of them
        #[arg(required = true, value_name = "PATH")]
        paths: Vec<PathBuf>,
    },
}

#[derive(Args)]
pub struct Run {
    /// The device's folder
    pub dir: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
    /// Show each command on standard error as it runs
    #[arg(long)]
    pub trace: bool,
    /// Set an environment value for this run
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// Cut the power partway through the Nth flash write or erase
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub power_cut: Option<u64>,
}

#[derive(Args, Default)]
pub struct Report {
    /// Write a SUIT report, protected by the device's report key if it has one
    #[arg(long = "report", value_name = "FILE")]
    pub file: Option<PathBuf>,
    /// The report's nonce
    #[arg(long, value_name = "HEX", requires = "file", value_parser = nonce)]
    pub nonce: Option<Box<[u8]>>,
    /// The size of the device's report buffer; records that do not fit are dropped
    #[arg(long = "report-size", value_name = "BYTES", requires = "file")]
    #[arg(value_parser = clap::value_parser!(u32).range(320..=1 << 24))]
    pub size: Option<u32>,
}

fn nonce(text: &str) -> Result<Box<[u8]>, hex::FromHexError> {
    hex::decode(text.strip_prefix("0x").unwrap_or(text)).map(Into::into)
}
