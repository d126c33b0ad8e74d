//! Links the application for the slot that `APP_SLOT` names; see `board/src/layout.rs`.

fn main() {
    let start = match std::env::var("APP_SLOT").as_deref() {
        Ok("0") | Err(_) => "0x21100000",
        Ok("1") => "0x21200000",
        Ok(other) => panic!("APP_SLOT is {other}, and must be 0 or 1"),
    };
    println!("cargo::rustc-link-arg=--defsym=IMAGE_START={start}");
    println!("cargo::rustc-link-arg=--defsym=IMAGE_SIZE=1M");
    println!("cargo::rustc-link-arg=-Tlink.x");
    println!("cargo::rerun-if-env-changed=APP_SLOT");
}
