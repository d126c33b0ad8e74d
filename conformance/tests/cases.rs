//! One test for each file under `cases/`.

use std::path::Path;

use libtest_mimic::{Arguments, Trial};
use suit_conformance::{Case, find};

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("cases");
    let trials = find(&root).unwrap().into_iter().map(|path| {
        let relative = path.strip_prefix(&root).unwrap().with_extension("");
        let name: Vec<_> = relative.iter().map(|part| part.to_string_lossy()).collect();
        Trial::test(name.join("::"), move || match Case::load(&path)?.run()? {
            Some(difference) => Err(difference.into()),
            None => Ok(()),
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit();
}
