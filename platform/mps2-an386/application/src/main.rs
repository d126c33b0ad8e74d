//! The application: confirms that it works, and stages an update for the bootloader to install.

#![no_std]
#![no_main]

use board::console::{exit, print, report};
use board::layout::{ENVELOPE_BUFFER, PAYLOAD_BUFFER};
use board::{Device, Mailbox};
use suit_device::Origin;
use suit_processor::{Envelope, Fault, Steps};

const VERSION: &str = match option_env!("APP_VERSION") {
    Some(version) => version,
    None => "1",
};

#[cortex_m_rt::entry]
fn main() -> ! {
    print("version ");
    print(VERSION);
    print("\n");
    match run(&mut board::device()) {
        Ok(()) => exit(0),
        Err(fault) => {
            report(fault.outcome().name(), fault as u32);
            exit(1)
        }
    }
}

fn run(device: &mut Device) -> Result<(), Fault> {
    // A product tests itself first. A reset before this call brings the previous version back.
    device.confirm().map_err(|error| error.fault)?;
    print("confirmed\n");

    let Some(mut mailbox) = Mailbox::open() else { return Ok(()) };
    let (mut memory, mut buffer) = ([0; ENVELOPE_BUFFER], [0; PAYLOAD_BUFFER]);
    let mut envelope = mailbox.envelope;
    if is_installed(device, envelope, &mut memory)? {
        return Ok(());
    }
    let mut update = device.stage(Origin::Source(&mut envelope), &mut memory, &mut buffer);
    if update.run(&mut mailbox).map_err(|error| error.fault)? {
        print("staged\n");
        board::cpu::reset();
    }
    Err(Fault::Waiting)
}

/// The device would apply the same manifest again, and so reset for ever.
fn is_installed(device: &mut Device, offer: &[u8], memory: &mut [u8]) -> Result<bool, Fault> {
    let slot = device.inspect().map_err(|error| error.fault)?.roots().trailing_zeros();
    let installed = device.stored_root(slot as u8, memory).map_err(|error| error.fault)?;
    Ok(Envelope::parse(installed)?.claimed_digest()? == Envelope::parse(offer)?.claimed_digest()?)
}
