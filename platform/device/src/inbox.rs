//! Filling a scratch component from outside any manifest.

use suit_components::{Memory, Store};
use suit_processor::{Component, Crypto, Error, Fault, Platform, Ports, Storage, Write};

use crate::{Device, Source};

/// An envelope in a component.
pub(crate) struct Stored<'s, 'l, M: Memory>(pub(crate) &'s mut Store<'l, M>, pub(crate) Component);

impl<M: Memory> Source for Stored<'_, '_, M> {
    fn length(&self) -> u32 {
        self.0.length(self.1, None).unwrap_or(0)
    }

    fn read(&mut self, offset: u32, data: &mut [u8]) -> Result<(), Fault> {
        self.0.read(self.1, offset, data)
    }
}

impl<'l, M: Memory, C: Crypto, P: Platform> Device<'l, M, C, P> {
    /// Starts filling a scratch component, such as with an envelope for [`Origin::Component`](crate::Origin::Component).
    /// An update that is staged in it is dropped. One that has begun to overwrite an image may need
    /// any scratch component to finish, so then this is [`Fault::InstallPending`].
    pub fn receive(
        &mut self,
        component: Component,
    ) -> Result<Inbox<'_, 'l, M, C, P>, Error<M::Error>> {
        let store = self.store();
        let result = match store.layout().unheld().contains(component) {
            true => store.open().and_then(|()| match store.is_revertible() {
                true => store.begin(component, &Write::default()),
                false => Err(Fault::InstallPending),
            }),
            false => Err(Fault::WrongKind),
        };
        self.explain(result).map(|()| Inbox(self))
    }
}

/// A scratch component that is being filled. It is empty until [`finish`](Self::finish).
pub struct Inbox<'d, 'l, M: Memory, C, P>(&'d mut Device<'l, M, C, P>);

impl<M: Memory, C: Crypto, P: Platform> Inbox<'_, '_, M, C, P> {
    /// Adds a chunk of any size.
    pub fn push(&mut self, chunk: &[u8]) -> Result<(), Error<M::Error>> {
        let result = self.0.store().append(chunk);
        self.0.explain(result)
    }

    /// Erases what is past the content and makes it valid.
    pub fn finish(self) -> Result<(), Error<M::Error>> {
        let Ports { storage, crypto, .. } = &mut self.0.ports;
        let result = loop {
            match storage.advance(crypto) {
                Ok(false) => {}
                done => break done.and_then(|_| storage.finish()),
            }
        };
        self.0.explain(result)
    }
}
