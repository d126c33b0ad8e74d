//! Following command sequences without a device, for their writes and the parameters of those.
//!
//! The slot is given, so a test of it is decided. Any other branch is both taken and not taken, and
//! a parameter that then differs is marked as one that [`varies`](Setting::varies).

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ciborium::Value;
use suit_processor::registry::{command, parameter};

use super::refusal;
use super::survey::{MALFORMED, nested, number};
use crate::Error;

/// The parameters that say where content comes from and what it is.
const FOLLOWED: [i32; 7] = [
    parameter::URI,
    parameter::ENCRYPTION_INFO,
    parameter::CEK_VERIFICATION,
    parameter::IMAGE_DIGEST,
    parameter::IMAGE_SIZE,
    parameter::SOURCE_COMPONENT,
    parameter::COMPONENT_SLOT,
];
/// The limits of the processor's largest build.
const MOST_NESTING: usize = 32;
const MOST_COMMANDS: usize = 65_536;

/// A parameter at one moment.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Setting {
    pub value: Option<Arc<Value>>,
    /// The manifest has overridden it, so a dependent's value would be lost.
    pub is_fixed: bool,
    /// It depends on a branch that only a device can choose.
    pub varies: bool,
}

impl Setting {
    pub fn is_set(&self) -> bool {
        self.value.is_some() || self.varies
    }

    pub fn bytes(&self) -> Option<&[u8]> {
        self.value.as_ref()?.as_bytes().map(Vec::as_slice)
    }

    pub fn number(&self) -> Option<usize> {
        number(self.value.as_ref()?)
    }
}

/// A command that gives a component new content.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Write {
    pub command: i32,
    pub component: usize,
    pub source: Option<usize>,
    pub uri: Setting,
    pub info: Setting,
    pub cek_check: Setting,
    pub size: Setting,
    /// The digest of the first image-match that follows; unset if none does.
    pub digest: Setting,
}

impl Write {
    pub fn decrypts(&self) -> bool {
        self.info.is_set() || self.cek_check.is_set()
    }
}

/// How a sequence ends.
#[derive(Clone, Copy, PartialEq)]
enum End {
    Passes,
    MayFail,
    Fails,
}

/// By component index and label.
type Settings = BTreeMap<(usize, i32), Setting>;

/// One procedure, as far as it has been followed.
#[derive(Default)]
pub(super) struct Walk {
    slot: u8,
    components: usize,
    commands: usize,
    settings: Settings,
    pub writes: Vec<Write>,
    /// For a component, its last write, while no image-match has followed that.
    unmatched: BTreeMap<usize, usize>,
    pub matched: BTreeSet<usize>,
}

impl Walk {
    pub fn new(components: usize, slot: u8) -> Self {
        Self { components, slot, ..Self::default() }
    }

    /// Follows a top-level sequence, and answers whether it can succeed.
    pub fn follow(&mut self, sequence: &[Value]) -> Result<bool, Error> {
        Ok(self.run(sequence, 0, 0)? != End::Fails)
    }

    fn run(&mut self, sequence: &[Value], home: usize, depth: usize) -> Result<End, Error> {
        let (pairs, []) = sequence.as_chunks() else { return Err(MALFORMED) };
        let (mut selection, mut end) = (vec![home], End::Passes);
        for [label, argument] in pairs {
            self.commands += selection.len().max(1);
            if self.commands > MOST_COMMANDS || depth > MOST_NESTING {
                let limits = format!("{MOST_COMMANDS} commands or {MOST_NESTING} open sequences");
                return Err(refusal(format!("it has more than {limits}")));
            }
            match (number(label).ok_or(MALFORMED)?, argument) {
                (command::SET_COMPONENT_INDEX, Value::Bool(true)) => {
                    selection = (0..self.components).collect();
                }
                (command::SET_COMPONENT_INDEX, Value::Array(all)) => {
                    selection = all.iter().map(|one| self.index(one)).collect::<Result<_, _>>()?;
                }
                (command::SET_COMPONENT_INDEX, one) => selection = vec![self.index(one)?],
                (command::OVERRIDE_MULTIPLE, _) => {
                    for (index, parameters) in argument.as_map().ok_or(MALFORMED)? {
                        selection = vec![self.index(index)?];
                        self.set(selection[0], parameters, true)?;
                    }
                }
                (label, _) => {
                    for &index in &selection {
                        match self.command(label, argument, index, depth)? {
                            End::Passes => {}
                            End::MayFail => end = End::MayFail,
                            End::Fails => return Ok(End::Fails),
                        }
                    }
                }
            }
        }
        Ok(end)
    }

    fn command(
        &mut self,
        label: i32,
        argument: &Value,
        index: usize,
        depth: usize,
    ) -> Result<End, Error> {
        match label {
            command::OVERRIDE_PARAMETERS => self.set(index, argument, true)?,
            command::SET_PARAMETERS => self.set(index, argument, false)?,
            command::COPY_PARAMS => self.copy(index, argument)?,
            command::FETCH | command::WRITE | command::COPY | command::SWAP | command::INFLATE => {
                self.write(label, index)?;
            }
            command::TRY_EACH => {
                return self.branch(argument.as_array().ok_or(MALFORMED)?, index, depth);
            }
            // With soft failure it may end early, which is followed as if it had not begun.
            command::RUN_SEQUENCE => {
                return self.branch(&[argument.clone(), Value::Null], index, depth);
            }
            command::COMPONENT_SLOT => {
                return Ok(match self.get(index, parameter::COMPONENT_SLOT) {
                    slot if slot.varies => End::MayFail,
                    slot if slot.number() == Some(self.slot.into()) => End::Passes,
                    _ => End::Fails,
                });
            }
            command::ABORT => return Ok(End::Fails),
            command::IMAGE_MATCH => {
                self.matched.insert(index);
                if let Some(write) = self.unmatched.remove(&index) {
                    self.writes[write].digest = self.get(index, parameter::IMAGE_DIGEST);
                    // What was just written is taken to be right.
                    return Ok(End::Passes);
                }
                return Ok(End::MayFail);
            }
            _ => return Ok(End::MayFail),
        }
        Ok(End::Passes)
    }

    /// Follows each branch that a device may come to, and joins the states after them.
    fn branch(&mut self, branches: &[Value], index: usize, depth: usize) -> Result<End, Error> {
        let (mut joined, mut end) = (None, End::Fails);
        for branch in branches {
            let sequence = if branch.is_null() { Vec::new() } else { nested(branch)? };
            let before = self.settings.clone();
            let own = self.run(&sequence, index, depth + 1)?;
            if own != End::Fails {
                let after = std::mem::replace(&mut self.settings, before);
                joined = Some(join(joined, after));
                end = own;
            }
            if own == End::Passes {
                break;
            }
        }
        if let Some(joined) = joined {
            self.settings = joined;
        }
        Ok(end)
    }

    fn index(&self, value: &Value) -> Result<usize, Error> {
        number(value).filter(|&index| index < self.components).ok_or(MALFORMED)
    }

    fn get(&self, index: usize, label: i32) -> Setting {
        self.settings.get(&(index, label)).cloned().unwrap_or_default()
    }

    fn set(&mut self, index: usize, parameters: &Value, is_fixed: bool) -> Result<(), Error> {
        for (label, value) in parameters.as_map().ok_or(MALFORMED)? {
            let Some(label) = number(label).filter(|label| FOLLOWED.contains(label)) else {
                continue;
            };
            if is_fixed || !self.get(index, label).is_set() {
                let value = Some(value.clone().into());
                self.settings.insert((index, label), Setting { value, is_fixed, varies: false });
            }
        }
        Ok(())
    }

    fn copy(&mut self, index: usize, sources: &Value) -> Result<(), Error> {
        for (source, labels) in sources.as_map().ok_or(MALFORMED)? {
            let source = self.index(source)?;
            for label in labels.as_array().ok_or(MALFORMED)?.iter().filter_map(number) {
                if FOLLOWED.contains(&label) {
                    let copied = Setting { is_fixed: true, ..self.get(source, label) };
                    self.settings.insert((index, label), copied);
                }
            }
        }
        Ok(())
    }

    fn write(&mut self, command: i32, component: usize) -> Result<(), Error> {
        let get = |label| self.get(component, label);
        let is_sourced = !matches!(command, command::FETCH | command::WRITE);
        let source = get(parameter::SOURCE_COMPONENT).number().filter(|_| is_sourced);
        if component >= self.components {
            return Err(MALFORMED);
        }
        let write = Write {
            command,
            component,
            source,
            uri: get(parameter::URI),
            info: get(parameter::ENCRYPTION_INFO),
            cek_check: get(parameter::CEK_VERIFICATION),
            size: get(parameter::IMAGE_SIZE),
            digest: Setting::default(),
        };
        if let (command::SWAP, Some(source)) = (command, source) {
            self.unmatched.remove(&source);
        }
        self.unmatched.insert(component, self.writes.len());
        self.writes.push(write);
        Ok(())
    }
}

fn join(one: Option<Settings>, other: Settings) -> Settings {
    let Some(one) = one else { return other };
    let joined = one.keys().chain(other.keys()).map(|key| {
        let [a, b] = [&one, &other].map(|settings| settings.get(key).cloned().unwrap_or_default());
        let varies = a.varies || b.varies || a.value != b.value;
        (*key, Setting { value: a.value, is_fixed: a.is_fixed || b.is_fixed, varies })
    });
    joined.collect()
}
