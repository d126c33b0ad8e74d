//! The conformance cases through separate calls, and the commands that run cases themselves.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use serde_json::{Value, json};

use crate::support::{Bench, PLAIN, sha256, signed, writing};

fn cases() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../conformance/cases")
}

fn entries(table: &Value) -> impl Iterator<Item = (&String, &Value)> {
    table.as_object().into_iter().flatten()
}

/// The options that stand for a step's files and environment.
fn options(step: &Value, file: impl Fn(&Value) -> String) -> Vec<String> {
    let mut options = vec!["--json".to_owned()];
    if let Some(envelope) = step.get("envelope") {
        options.extend([file(envelope), "--offline".into()]);
    }
    options.extend(step["manifest"].as_str().map(String::from));
    for (uri, path) in entries(&step["resources"]) {
        options.extend(["--resource".into(), uri.clone(), file(path)]);
    }
    for (key, value) in entries(&step["environment"]) {
        let nested = entries(value).map(|(id, version)| format!("--set={key}.{id}={version}"));
        options.extend(nested.chain((!value.is_object()).then(|| format!("--set={key}={value}"))));
    }
    options
}

/// Reads the case with no help from the product's runner, and says how the calls differ from it.
fn difference(path: &Path) -> Option<String> {
    let case: Value = toml::from_str(&fs::read_to_string(path).unwrap()).unwrap();
    let file = |name: &Value| path.with_file_name(name.as_str().unwrap()).display().to_string();
    let bench = Bench::empty();
    bench.run("init", &["--config", &file(&case["device"])]).exits(0);
    for (number, step) in (1..).zip(case["step"].as_array().unwrap()) {
        let options = options(step, file);
        let options: Vec<_> = options.iter().map(String::as_str).collect();
        let call = match step["run"].as_str().unwrap() {
            "stage" => bench.run("update", &[&options[..], &["--stage"]].concat()),
            verb => bench.run(verb, &options),
        };
        let (result, wanted) = (call.json(), &step["outcome"]);
        let outcome = &result["outcome"];
        let status = match outcome.as_str().unwrap() {
            "ok" => 0,
            "waiting" => 4,
            _ => 1,
        };
        let holds = |(name, content): (&String, &Value)| match bench.read(name) {
            found if found.is_empty() && content == "empty" => true,
            found => *content == sha256(&found),
        };
        let agrees = wanted.as_array().map_or(wanted == outcome, |any| any.contains(outcome))
            && call.status == status
            && result["invoked"] == *step.get("invoked").unwrap_or(&json!([]))
            && entries(&step["components"]).all(holds);
        if !agrees {
            return Some(format!("{}, step {number}: {result}, {}", path.display(), call.status));
        }
    }
    None
}

#[test]
fn every_case_gives_its_results_through_separate_calls() {
    let files = suit_conformance::find(&cases()).unwrap();
    assert!(files.len() > 300);
    let queue = Mutex::new(files.iter());
    let work = || {
        let files = std::iter::from_fn(|| queue.lock().unwrap().next());
        files.filter_map(|file| difference(file)).collect::<Vec<_>>()
    };
    let differences: Vec<_> = std::thread::scope(|scope| {
        [(); 4]
            .map(|()| scope.spawn(work))
            .into_iter()
            .flat_map(|own| own.join().unwrap())
            .collect()
    });
    assert!(differences.is_empty(), "{differences:#?}");
}

/// A bench with `case.toml`, which passes, and that file's text.
fn own_case() -> (Bench, String) {
    let (bench, digest) = (Bench::described(PLAIN), sha256(b"new"));
    bench.write("update.suit", signed(writing(1, b"new").envelope()));
    let case = format!(
        r#"title = "A write"
        device = "device.toml"
        [[step]]
        run = "update"
        envelope = "update.suit"
        outcome = "ok"
        components = {{ app = "{digest}", staging = "empty" }}
        [[step]]
        run = "boot"
        outcome = ["ok", "waiting"]
        invoked = [{{ component = "app", args = "", sha256 = "{digest}" }}]
        "#
    );
    bench.write("case.toml", &case);
    (bench, case)
}

#[test]
fn conformance_exits_1_on_each_expectation_that_is_made_wrong() {
    let ((bench, case), new, other) = (own_case(), sha256(b"new"), sha256(b"other"));
    bench.suit(&["conformance", "case.toml"]).exits(0);
    for (right, wrong, told) in [
        ("outcome = \"ok\"", "outcome = \"rollback\"", "step 1: expected rollback, got ok"),
        ("[\"ok\", ", "[", "step 2: expected waiting, got ok"),
        (&format!("app = \"{new}"), &format!("app = \"{other}"), &format!("found {new}")[..]),
        (&format!("app = \"{new}"), "app = \"empty", "expected app to be empty"),
        ("\"empty\"", &format!("\"{new}\""), "found empty"),
        (&format!("sha256 = \"{new}"), &format!("sha256 = \"{other}"), "step 2: expected the inv"),
        ("args = \"\"", "args = \"00\"", "args=00"),
        ("component = \"app\"", "component = \"staging\"", "[staging args"),
        ("invoked =", "# invoked =", "expected the invocations []"),
        ("components =", "component =", "unknown field"),
        ("update.suit", "missing.suit", "missing.suit"),
    ] {
        bench.write("wrong.toml", case.replace(right, wrong));
        let lines = bench.suit(&["conformance", "case.toml", "wrong.toml"]).exits(1).text();
        assert!(lines.contains(told) && lines.ends_with("1 passed, 1 failed\n"), "{lines}");
    }
}

#[test]
fn conformance_takes_descriptions_and_hidden_files_in_a_folder_for_no_cases() {
    let (bench, _) = own_case();
    bench.write("._case.toml", [0, 5, 22, 7]);
    assert!(bench.suit(&["conformance", "."]).exits(0).text().ends_with("1 passed, 0 failed\n"));
    fs::remove_file(bench.path("case.toml")).unwrap();
    bench.suit(&["conformance", "."]).exits(2).says(&["has no case files"]);
}

#[test]
fn the_demo_needs_no_files_and_shows_an_encrypted_update_boot() {
    let bench = Bench::empty();
    let story = bench.suit(&["demo"]).exits(0).text();
    let new = sha256(&fs::read(cases().join("images/new.bin")).unwrap());
    for part in
        ["fetch coap://", "decrypted", "image-match", &format!("invoked app, SHA-256 {new}")]
    {
        assert!(story.contains(part), "{part} is not in: {story}");
    }
    assert_eq!(fs::read_dir(bench.path("")).unwrap().count(), 0);
}
