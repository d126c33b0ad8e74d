//! The `suit` binary, run as its users run it.

mod cases;
mod downloads;
mod envelope_files;
mod folders;
mod help;
mod interruptions;
mod memory;
mod messages;
mod recipients;
mod report_shape;
mod reports;
mod reports_protected;
mod retries;
mod status;
mod support;
