//! What an envelope does wrong, as far as that can be told with no device.
//!
//! [`walk`] follows an update and then a boot, [`effects`] gathers [`Facts`] on the way, and
//! [`warnings`] judges them.

mod effects;
mod state;
mod walk;
mod warnings;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use state::{Component, Place, State};
use suit_processor::Digest;
use walk::{GaveUp, Walk};
pub use warnings::{Kind, Warning};

use super::scan;
use super::view::View;

/// The most steps of a walk. Nested sequences on several components multiply them.
const WORK: usize = 8 * scan::ITEMS;

/// The root's envelope, or that of an integrated dependency.
pub struct Node<'a> {
    pub view: View<'a>,
    /// What messages call it.
    pub title: String,
    /// What goes before its component ids.
    prefix: String,
    pub dependent: Option<usize>,
    /// The nodes of its integrated dependencies, by component index.
    pub dependencies: BTreeMap<u32, usize>,
}

impl<'a> Node<'a> {
    fn root(view: View<'a>) -> Self {
        let (title, prefix) = ("the manifest".into(), String::new());
        Self { view, title, prefix, dependent: None, dependencies: BTreeMap::new() }
    }
}

/// An integrated payload's URI and bytes, and the digest that they must have.
type Comparison<'a> = (&'a [u8], &'a [u8], Digest<'a>);

#[derive(Default)]
struct Facts<'a> {
    /// Payloads that are invoked, or left in a component, with no digest checked.
    uncovered: BTreeSet<(Place, Component)>,
    /// The update's fetches into components, and whether each is from the envelope.
    fetches: BTreeMap<(Place, Component), bool>,
    /// Fetches, each with a component that may be overwritten by then.
    late_fetches: BTreeSet<(Place, Component)>,
    /// Identity conditions, each with a component that may be overwritten before it held.
    early_writes: BTreeSet<(i32, Component)>,
    /// Identity conditions that need not have held when the update ends.
    unidentified: Vec<i32>,
    /// Components with a component-slot condition.
    slotted: BTreeSet<Component>,
    /// Components that the update copies from.
    staging: BTreeSet<Component>,
    /// Components that a boot matches or invokes.
    booted: BTreeSet<Component>,
    /// Fetches of an integrated payload that is not there, with its URI.
    absent: BTreeMap<Place, &'a [u8]>,
    comparisons: BTreeMap<(Place, Component), Comparison<'a>>,
    /// Where each dependency was last fetched.
    dependencies: BTreeMap<Component, Place>,
    has_unseen_dependency: bool,
}

pub struct Checked<'a> {
    /// The root, and then the integrated dependencies that it fetches.
    pub nodes: Vec<Node<'a>>,
    pub warnings: Vec<Warning>,
}

pub fn check(root: View<'_>) -> Checked<'_> {
    let mut walk = Walk {
        nodes: vec![Node::root(root)],
        names: Vec::new(),
        numbers: HashMap::new(),
        sources: HashMap::new(),
        facts: Facts::default(),
        is_update: true,
        section: 0,
        budget: WORK,
        depth: 0,
    };
    let is_complete = !walk.nodes[0].view.manifest.is_empty() && update_and_boot(&mut walk).is_ok();
    Checked { warnings: walk.warnings(is_complete), nodes: walk.nodes }
}

fn update_and_boot(walk: &mut Walk<'_>) -> Result<(), GaveUp> {
    let Some(mut updated) = walk.root(State::default())? else { return Ok(()) };
    // The processor checks a pinned dependency even if no command does.
    for (dependency, at) in walk.facts.dependencies.clone() {
        walk.match_digest(at, dependency, true, &mut updated);
    }
    let missing = effects::IDENTITY.into_iter().filter(|own| !updated.identified.contains(own));
    walk.facts.unidentified = missing.collect();
    walk.is_update = false;
    let installed = State { unchecked: updated.unchecked.clone(), ..State::default() };
    let last = walk.root(installed)?.unwrap_or(updated);
    walk.facts.uncovered.extend(last.unchecked.iter().map(|own| own.1));
    Ok(())
}
