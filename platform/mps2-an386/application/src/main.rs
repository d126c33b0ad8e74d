//! The application: confirms that it works, and stages an update for the bootloader to install.

#![no_std]
#![no_main]

use board::console::{exit, print, report};
use board::layout::{ENVELOPE_BUFFER, PAYLOAD_BUFFER};
use board::{Device, Mailbox};
use suit_device::Origin;
use suit_processor::{Fault, Steps, Stop};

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
    device.confirm()?;
    print("confirmed\n");

    let Some(mut mailbox) = Mailbox::open() else { return Ok(()) };
    let (mut memory, mut buffer) = ([0; ENVELOPE_BUFFER], [0; PAYLOAD_BUFFER]);
    let mut envelope = mailbox.envelope;
    // The device would apply the same manifest again, and so reset for ever.
    if device.is_installed(envelope, &mut memory)? {
        return Ok(());
    }
    let mut update = device.stage(Origin::Source(&mut envelope), &mut memory, &mut buffer);
    if update.run(&mut mailbox)? == Stop::Done {
        print("staged\n");
        board::cpu::reset();
    }
    Err(Fault::Waiting)
}
