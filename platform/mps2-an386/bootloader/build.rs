//! Links the bootloader where the core starts.

fn main() {
    println!("cargo::rustc-link-arg=--defsym=IMAGE_START=0");
    println!("cargo::rustc-link-arg=--defsym=IMAGE_SIZE=128K");
    println!("cargo::rustc-link-arg=-Tlink.x");
    println!("cargo::rerun-if-changed=build.rs");
}
