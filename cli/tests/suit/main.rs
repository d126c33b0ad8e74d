//! The `suit` binary, run as its users run it.

mod cases;
mod downloads;
mod folders;
mod interruptions;
mod memory;
mod messages;
mod recipients;
mod report_shape;
mod reports;
mod reports_protected;
mod status;
mod support;
