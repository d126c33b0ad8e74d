//! Case files, and finding them.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use suit_host::HostError;
use suit_host::config::Environment;
use suit_host::id::ComponentName;
use suit_host::text::read_toml;

/// Folders nested deeper than this are taken for a loop of links.
const DEEPEST: usize = 32;

/// A fresh device and the steps that it is taken through.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Case {
    /// What the case shows.
    pub title: String,
    pub(crate) device: PathBuf,
    #[serde(rename = "step")]
    pub(crate) steps: Vec<Step>,
    /// The folder that its paths are relative to.
    #[serde(skip)]
    pub(crate) folder: PathBuf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verb {
    Update,
    Stage,
    Boot,
    Confirm,
    Uninstall,
}

#[derive(Debug, Deserialize)]
#[serde(untagged, expecting = "an outcome or a list of outcomes")]
pub(crate) enum Outcomes {
    One(String),
    Any(Vec<String>),
}

impl Outcomes {
    pub(crate) fn names(&self) -> &[String] {
        match self {
            Self::One(name) => std::slice::from_ref(name),
            Self::Any(names) => names,
        }
    }
}

#[derive(Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Invocation {
    pub(crate) component: ComponentName,
    #[serde(default)]
    pub(crate) args: String,
    pub(crate) sha256: String,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Step {
    pub(crate) run: Verb,
    pub(crate) envelope: Option<PathBuf>,
    #[serde(default)]
    pub(crate) resources: BTreeMap<String, PathBuf>,
    #[serde(default)]
    pub(crate) environment: Environment,
    pub(crate) manifest: Option<ComponentName>,
    pub(crate) outcome: Outcomes,
    #[serde(default)]
    pub(crate) invoked: Vec<Invocation>,
    #[serde(default)]
    pub(crate) components: BTreeMap<ComponentName, String>,
}

impl Case {
    /// Reads a case file.
    pub fn load(path: &Path) -> Result<Self, HostError> {
        let case: Self = read_toml(path)?;
        if case.steps.is_empty() {
            return Err(HostError::invalid(path, "has no [[step]]"));
        }
        for (number, step) in (1..).zip(&case.steps) {
            if matches!(step.run, Verb::Update | Verb::Stage) != step.envelope.is_some() {
                return Err(HostError::invalid(
                    path,
                    format!(
                        "step {number}: update and stage need an `envelope`, and no other step takes one"
                    ),
                ));
            }
        }
        Ok(Self { folder: path.parent().unwrap_or(Path::new("")).to_owned(), ..case })
    }
}

/// The case files that a path names: itself, or in order those below a folder. `device.toml`,
/// `*.device.toml` and what is in `devices/` describe devices.
pub fn find(path: &Path) -> Result<Vec<PathBuf>, HostError> {
    if !fs::metadata(path).map_err(HostError::io("read", path))?.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut found = Vec::new();
    search(path, DEEPEST, &mut found)?;
    found.sort();
    Ok(found)
}

fn search(folder: &Path, depth: usize, found: &mut Vec<PathBuf>) -> Result<(), HostError> {
    if folder.ends_with("devices") {
        return Ok(());
    }
    let depth =
        depth.checked_sub(1).ok_or_else(|| HostError::invalid(folder, "is nested too deeply"))?;
    for entry in fs::read_dir(folder).map_err(HostError::io("list", folder))? {
        let path = entry.map_err(HostError::io("list", folder))?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if name.starts_with('.') {
            // Editors and archivers leave their own files beside the cases.
            continue;
        }
        if path.is_dir() {
            search(&path, depth, found)?;
        } else if name.ends_with(".toml")
            && name != "device.toml"
            && !name.ends_with(".device.toml")
        {
            found.push(path);
        }
    }
    Ok(())
}
