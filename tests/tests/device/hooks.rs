//! What reaches the three traits, and how often.

use suit_author::{Manifest, Parameter};
use suit_processor::{
    Component, ComponentId, Fault, Ports, Procedure, Processor, Steps, Stop, Storage, Write,
};
use suit_tests::board::{APP, PLAIN, RADIO, id};
use suit_tests::recipes::{Method, on, sealed};
use suit_tests::{Act, CUSTOM_COMMAND, CUSTOM_PARAMETER, Rig, Surroundings, backend};

/// One component that keeps nothing but the metadata of each write.
#[derive(Default)]
struct Recorder(Vec<Vec<u8>>);

impl Storage for Recorder {
    type Error = ();

    fn take_error(&mut self) -> Option<()> {
        None
    }

    fn find(&self, _: &[ComponentId<'_>]) -> Option<Component> {
        Some(Component(0))
    }

    fn capacity(&self, _: Component) -> u32 {
        u32::MAX
    }

    fn length(&self, _: Component, _: Option<u32>) -> Option<u32> {
        None
    }

    fn read(&mut self, _: Component, _: u32, _: &mut [u8]) -> Result<(), Fault> {
        Err(Fault::Storage)
    }

    fn begin(&mut self, _: Component, write: &Write<'_>) -> Result<(), Fault> {
        self.0.push(write.metadata.into());
        Ok(())
    }

    fn append(&mut self, _: &[u8]) -> Result<(), Fault> {
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Fault> {
        Ok(())
    }

    fn clear(&mut self, _: Component) -> Result<(), Fault> {
        Ok(())
    }
}

#[test]
fn component_metadata_reaches_the_storage_trait() {
    let plain = on(0).set([Parameter::content(b"text")]).write();
    let install = plain.set([Parameter::component_metadata([(5, 1)])]).write();
    let envelope = sealed(&Manifest::new(1).component("file").install(install));
    let (storage, platform) = (Recorder::default(), Surroundings::default());
    let mut ports = Ports { storage, crypto: backend(), platform };
    let result =
        Processor::new(&mut ports, Procedure::Update, &envelope, &mut [0; 64]).run(&mut ());
    assert_eq!((result, ports.storage.0), (Ok(Stop::Done), vec![vec![], vec![0xA1, 5, 1]]));
}

#[test]
fn a_custom_command_and_its_parameter_reach_the_platform_once() {
    let mut rig = Rig::new(PLAIN);
    let set = [Parameter::raw(CUSTOM_PARAMETER, 7), Parameter::raw(CUSTOM_PARAMETER - 1, 8)];
    let fetch = on(0).set(set).command(CUSTOM_COMMAND, "a");
    let manifest = Manifest::new(1).component(id(RADIO)).payload_fetch(fetch);
    let envelope = sealed(&manifest.install(on(0).command(CUSTOM_COMMAND, 9)));
    rig.apply(&[Act::Stage(envelope), Act::Boot]);
    let calls = [(RADIO, b"\x61a".to_vec(), vec![7]), (RADIO, vec![9], vec![7])];
    assert_eq!(rig.surroundings.custom_calls, calls);
}

#[test]
fn an_unchanged_component_is_hashed_once_per_procedure() {
    let (mut rig, image) = (Rig::new(PLAIN), PLAIN.image(1, 39));
    let manifest = rig.release(1, Method::Copy, APP, &image).load(on(0).image_match());
    // The update has the image in two components, and matches each of them twice.
    for (act, components) in [(Act::Update(sealed(&manifest)), 2), (Act::Boot, 1)] {
        rig.tally.hashed.clear();
        rig.apply(&[act]);
        assert_eq!(rig.tally.hashed.iter().filter(|&&n| n == image.len()).count(), components);
    }
}
