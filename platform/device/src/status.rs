//! What an application can learn of the stored state.

use suit_components::Memory;
use suit_components::state::phase;
use suit_processor::{Component, Crypto, Envelope, Error, Platform};

use crate::counters::members;
use crate::{Device, Ledger};

/// Whether an update is under way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// None is.
    Idle,
    /// An update or uninstall is staged, waiting or interrupted. The next boot takes it up.
    Pending,
    /// An update is installed, and is reverted unless it is [`confirm`](Device::confirm)ed.
    Trial,
    /// An update is being undone. The next boot finishes that.
    Undoing,
}

impl<M: Memory> Ledger<'_, M> {
    /// Whether an update is under way.
    pub fn phase(&self) -> Phase {
        match self.store.transaction().phase {
            phase::IDLE => Phase::Idle,
            phase::OPEN => Phase::Pending,
            phase::TRIAL => Phase::Trial,
            _ => Phase::Undoing,
        }
    }

    /// During a trial, how many more boots the update gets.
    pub fn trial_boots_left(&self) -> Option<u8> {
        (self.phase() == Phase::Trial).then_some(self.store.transaction().boots_left)
    }

    /// The lowest sequence number with which a manifest may write a component.
    pub fn counter(&self, component: Component) -> u64 {
        self.store.state().component(component).counter.value
    }
}

impl<M: Memory, C: Crypto, P: Platform> Device<'_, M, C, P> {
    /// Reads the envelope of the `n`th root that boots, in no set order, without its integrated
    /// payloads. It has not been authenticated; see [`Envelope::authenticate_stored`].
    pub fn root<'m>(
        &mut self,
        n: usize,
        memory: &'m mut [u8],
    ) -> Result<Option<&'m [u8]>, Error<M::Error>> {
        let slot = members(self.inspect()?.roots()).nth(n);
        slot.map(|slot| self.stored_root(slot, memory)).transpose()
    }

    /// Whether a root that boots has the manifest that `envelope` claims to have.
    ///
    /// An update with an equal sequence number is applied again, so an application that resets
    /// after each update asks this first.
    pub fn is_installed(
        &mut self,
        envelope: &[u8],
        memory: &mut [u8],
    ) -> Result<bool, Error<M::Error>> {
        let offered = Envelope::parse(envelope)?.claimed_digest()?;
        for slot in members(self.inspect()?.roots()) {
            if Envelope::parse(self.stored_root(slot, memory)?)?.claimed_digest()? == offered {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
