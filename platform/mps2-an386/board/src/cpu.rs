//! What only the core can do: take interrupts, reset, and hand over to another image.

#![expect(unsafe_code, reason = "system registers and a jump have no safe form")]

use core::arch::asm;

/// The vector table offset register.
const VTOR: u32 = 0xE000_ED08;
/// The reset control register, and the value that asks for a reset.
const AIRCR: *mut u32 = 0xE000_ED0C as *mut u32;
const SYSTEM_RESET: u32 = 0x05FA_0004;

// SAFETY: cortex-m-rt defines all three. Only the addresses of the last two are used.
unsafe extern "C" {
    fn DefaultHandler();
    static _ram_start: u32;
    static _ram_end: u32;
}

/// No image enables an interrupt, but cortex-m-rt wants a table. A port takes its PAC's.
#[unsafe(link_section = ".vector_table.interrupts")]
#[unsafe(no_mangle)]
static __INTERRUPTS: [unsafe extern "C" fn(); 1] = [DefaultHandler];

/// Resets the board.
pub fn reset() -> ! {
    // SAFETY: every Cortex-M has this register. The barrier lets earlier writes end first.
    unsafe {
        asm!("dsb", options(nostack));
        AIRCR.write_volatile(SYSTEM_RESET);
    }
    loop {
        core::hint::spin_loop();
    }
}

/// Clears the RAM, where copies of keys may be, and starts an image as a reset would.
///
/// # Safety
///
/// `vector_table` must be the start of an image that was linked for that address.
#[inline(never)]
pub unsafe fn jump(vector_table: u32) -> ! {
    // SAFETY: nothing returns here, so nothing needs the stack that is cleared.
    unsafe {
        asm!(
            "2: str {zero}, [{ram}], #4",
            "cmp {ram}, {end}",
            "bne 2b",
            "str {table}, [{vtor}]",
            "dsb",
            "ldrd {ram}, {end}, [{table}]",
            "msr msp, {ram}",
            "isb",
            "bx {end}",
            zero = in(reg) 0,
            ram = in(reg) &raw const _ram_start,
            end = in(reg) &raw const _ram_end,
            table = in(reg) vector_table,
            vtor = in(reg) VTOR,
            options(noreturn),
        )
    }
}
