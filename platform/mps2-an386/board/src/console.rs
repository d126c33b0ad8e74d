//! Text and an exit status through semihosting, without `core::fmt`.

use semihosting::sys::arm_compat::sys_writec;

/// Prints a text.
pub fn print(text: &str) {
    text.bytes().for_each(sys_writec);
}

/// Prints a line with a label and a decimal number.
pub fn report(label: &str, number: u32) {
    print(label);
    print(" ");
    let mut unit = 10u32.pow(number.checked_ilog10().unwrap_or(0));
    while let Some(leading) = number.checked_div(unit) {
        sys_writec(b'0' + (leading % 10) as u8);
        unit /= 10;
    }
    print("\n");
}

/// Ends the emulation with this status.
pub fn exit(status: u8) -> ! {
    semihosting::process::exit(status.into())
}
