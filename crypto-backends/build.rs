//! Names the combinations of features that share code, so that each module needs one short `cfg`.

use std::env;

fn main() {
    let features = env::var("CARGO_CFG_FEATURE").unwrap_or_default();
    let any = |names: &[&str]| features.split(',').any(|feature| names.contains(&feature));
    let target = env::var("TARGET").unwrap_or_default();

    let hsslms_profile = any(&["suit-sha256-hsslms-a256kw-a256ctr"]);
    let ecdh = any(&["ecdh-p256", "ecdh-x25519"]);
    let key_wrap = ecdh || hsslms_profile || any(&["aes-kw", "aes-192", "aes-256"]);
    let aes128 = ecdh || any(&["aes-kw", "aes-ctr", "aes-gcm", "aes-cbc", "aes-ccm"]);
    let aes256 = hsslms_profile || any(&["aes-256", "aes-ccm", "encrypted-swap"]);
    let aes = aes128 || aes256 || any(&["aes-192"]);
    let ctr = hsslms_profile || any(&["aes-ctr"]);
    let has_umaal =
        target.starts_with("thumbv7em-none") || target.starts_with("thumbv8m.main-none");

    for (name, on) in [
        ("aes", aes),
        ("aes128", aes128),
        ("aes256", aes256),
        ("aead", any(&["aes-gcm", "aes-ccm", "chacha-poly"])),
        ("counter", ctr || any(&["aes-gcm", "aes-ccm", "encrypted-swap"])),
        ("ctr", ctr),
        ("decrypt", aes || any(&["chacha-poly", "direct", "hpke"])),
        ("ecdh", ecdh),
        ("fast_p256", has_umaal && any(&["p256-cortex-m4"])),
        ("key_wrap", key_wrap),
    ] {
        println!("cargo::rustc-check-cfg=cfg({name})");
        if on {
            println!("cargo::rustc-cfg={name}");
        }
    }
    println!("cargo::rerun-if-changed=build.rs");
}
