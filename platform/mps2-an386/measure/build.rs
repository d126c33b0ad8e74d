//! Links `processor` with no runtime at all, and the others where the core starts.

fn main() {
    println!("cargo::rustc-link-arg-bin=processor=--entry=run");
    println!("cargo::rerun-if-changed=build.rs");
}
