//! How a caller drives a procedure: one step at a time, or through the blocking helper.

use crate::{Component, Error, Progress, Storage};

/// A resource that the procedure needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request<'a> {
    /// The URI as the manifest has it, not checked to be UTF-8.
    pub uri: &'a [u8],
    /// `suit-parameter-fetch-arguments`; empty if it is unset.
    pub arguments: &'a [u8],
    /// The first byte that is still needed.
    pub offset: u32,
}

/// A component to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Invocation<'a> {
    /// The component.
    pub component: Component,
    /// The slot that holds its content.
    pub slot: u32,
    /// The length of its content.
    pub length: u32,
    /// `suit-parameter-invoke-args`; empty if it is unset.
    pub arguments: &'a [u8],
}

/// Why a procedure handed control back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step<'a> {
    /// A slice of work is done. Feed the watchdog and step again.
    Busy,
    /// Push the resource from the offset on, then end the fetch. Until then each step repeats the
    /// request with the present offset.
    Fetch(Request<'a>),
    /// An event has not come yet. Each step looks again.
    Wait,
    /// Run the component. If that returns, step again.
    Invoke(Invocation<'a>),
    /// An update has passed its staging sequences. An installer can replay to this progress, or
    /// the caller steps on.
    Staged(Option<Progress>),
    /// The procedure succeeded.
    Done,
}

/// Why [`Steps::run`] returned without an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use = "the procedure may only be waiting"]
#[non_exhaustive]
pub enum Stop {
    /// The driver gave up a wait. Another call goes on from there.
    Waiting,
    /// The procedure succeeded.
    Done,
}

/// How a fetch ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum FetchEnd {
    /// The whole resource was pushed.
    Complete,
    /// The transport failed. What was stored is kept for the same manifest's next attempt.
    Interrupted,
    /// The resource cannot be the one that was begun, so what was stored is forgotten.
    Changed,
}

/// Takes the bytes of the resource that [`Step::Fetch`] asked for.
pub trait Download {
    /// Tells the length of the whole resource before the first chunk, where the transport knows it.
    fn set_length(&mut self, length: u32);

    /// Takes a chunk of any size. `false` means that no more is wanted, and the next step says why.
    fn push(&mut self, chunk: &[u8]) -> bool;

    /// Ends the fetch.
    fn end_fetch(&mut self, end: FetchEnd);
}

/// What a blocking caller does at each [`Step`]. With the defaults it is offline and never waits.
pub trait Driver {
    /// Pushes the resource into `download` and says how that ended.
    fn fetch(&mut self, request: &Request<'_>, download: &mut impl Download) -> FetchEnd {
        let _ = (request, download);
        FetchEnd::Interrupted
    }

    /// Runs a component. This need not return.
    fn invoke(&mut self, invocation: &Invocation<'_>, storage: &mut impl Storage) {
        let _ = (invocation, storage);
    }

    /// Sleeps until an event may have come and returns `true`, or gives up with `false`.
    fn wait(&mut self) -> bool {
        false
    }

    /// Called between slices of work: the place to feed a watchdog.
    fn tick(&mut self) {}
}

impl Driver for () {}

/// A procedure that its caller steps.
pub trait Steps<'a>: Download + Sized {
    /// The storage that it runs against.
    type Storage: Storage;

    /// Does a bounded slice of work. After [`Step::Done`] or an error, it repeats that answer.
    fn step(&mut self) -> Result<Step<'a>, Error<<Self::Storage as Storage>::Error>>;

    /// The storage, for reading an invoked component.
    fn storage(&mut self) -> &mut Self::Storage;

    /// Steps until the procedure ends or `driver` gives up a wait.
    fn run(
        &mut self,
        driver: &mut impl Driver,
    ) -> Result<Stop, Error<<Self::Storage as Storage>::Error>> {
        loop {
            // Matched by reference: moving a step out of its result takes much more code.
            let result = self.step();
            match &result {
                Ok(Step::Busy | Step::Staged(_)) => driver.tick(),
                Ok(Step::Fetch(request)) => {
                    let end = driver.fetch(request, self);
                    self.end_fetch(end);
                }
                Ok(Step::Wait) if driver.wait() => {}
                Ok(Step::Invoke(invocation)) => driver.invoke(invocation, self.storage()),
                _ => {
                    return result.map(|step| match step {
                        Step::Done => Stop::Done,
                        _ => Stop::Waiting,
                    });
                }
            }
        }
    }
}
