//! `suit status`.

use serde_json::json;

use crate::support::{Bench, DUAL, PLAIN, image, steps, writing};

#[test]
fn status_follows_slots_counters_and_a_trial() {
    let bench = Bench::new(&format!("trial-boots = 2\n{DUAL}"));
    assert_eq!(bench.status()["components"][0]["slots"], json!([null, null]));
    bench.update(&writing(3, b"old").name("main"), &[]).exits(0);
    bench.update(&writing(4, b"newer").name("main").set_version(&[1, 2]), &[]).exits(0);
    bench.boot();
    let summary = || {
        let status = bench.status();
        let app = &status["components"][0];
        json!([status["state"], status["trial-boots-left"], app["slot"], app["counter"]])
    };
    assert_eq!(summary(), json!(["trial", 1, 1, 3]));
    let root = json!({ "name": "main", "sequence-number": 4, "holds": ["app"], "on-trial": true });
    assert_eq!(bench.status()["roots"], json!([root]));
    let text = bench.run("status", &[]).exits(0).text();
    for part in ["trial boots left 1", "slot 0: 3 bytes; slot 1: 5 bytes", "holds app, on trial"] {
        assert!(text.contains(part), "{text}");
    }
    bench.run("confirm", &[]).exits(0);
    assert_eq!(summary(), json!(["idle", null, 1, 4]));
    assert_eq!(bench.status()["names"][0]["counter"], 4);
    assert_eq!(bench.status()["components"][0]["version"], json!([1, 2]));
}

#[test]
fn status_counts_one_erase_for_each_sector_that_an_update_rewrites() {
    let bench = Bench::new(PLAIN);
    let erases = |number| {
        bench.update(&writing(number, &image(number as u32, 9000)), &[]).exits(0);
        let status = bench.status();
        [0, 1, 2].map(|sector| status["components"][0]["erases"][sector].as_u64().unwrap())
    };
    assert_eq!(erases(1).map(|count| count + 1), erases(2));
}

#[test]
fn the_name_that_status_prints_uninstalls_its_root() {
    let bench = Bench::new(PLAIN);
    for name in [r"a\b", "two words/0x00", &"long".repeat(60)] {
        bench.update(&writing(1, b"new").name(name).uninstall(steps().unlink()), &[]).exits(0);
        let status = bench.status();
        bench.run("uninstall", &[status["roots"][0]["name"].as_str().unwrap()]).exits(0);
        assert_eq!(bench.status()["roots"], json!([]));
    }
}
