use suit_author::{Manifest, Parameter, Sequence};
use suit_processor::registry::{command, manifest};
use suit_processor::{Download, Fault, FetchEnd, Procedure, Processor, Step, Steps};

use crate::bench::{AUTHOR, bench, installing, outcome, signed, write};

fn until_not_busy<'a>(processor: &mut impl Steps<'a>) -> Result<Step<'a>, Fault> {
    loop {
        match processor.step().map_err(|error| error.fault)? {
            Step::Busy => {}
            step => return Ok(step),
        }
    }
}

#[test]
fn a_fetch_request_is_repeated_with_the_present_offset() {
    let set = [Parameter::uri("u"), Parameter::fetch_arguments(b"fast")];
    let envelope = signed(
        Manifest::new(1).component("a").payload_fetch(Sequence::new().set(set).fetch()).envelope(),
        AUTHOR,
    );
    let (mut bench, mut buffer) = (bench(), [0; 64]);
    let mut processor = Processor::new(&mut bench, Procedure::Update, &envelope, &mut buffer);
    for offset in [0, 100, 200] {
        let Ok(Step::Fetch(request)) = until_not_busy(&mut processor) else { panic!("no request") };
        assert_eq!(
            (request.uri, request.arguments, request.offset),
            (&b"u"[..], &b"fast"[..], offset)
        );
        assert!(processor.push(&[7; 100]));
    }
    processor.end_fetch(FetchEnd::Complete);
    if suit_processor::features::RECOVERY {
        assert!(matches!(until_not_busy(&mut processor), Ok(Step::Staged(Some(_)))));
    }
    assert!(!processor.push(b"late"));
    assert_eq!(
        [until_not_busy(&mut processor), until_not_busy(&mut processor)],
        [Ok(Step::Done); 2]
    );
    assert_eq!(processor.storage().content[0], Some(vec![7; 300]));
}

#[test]
fn no_step_moves_more_than_one_buffer() {
    let envelope = signed(installing(write(&[1; 4096])).envelope(), AUTHOR);
    let (mut bench, mut buffer) = (bench(), [0; 64]);
    let mut processor = Processor::new(&mut bench, Procedure::Update, &envelope, &mut buffer);
    let steps =
        std::iter::repeat_with(|| processor.step().unwrap()).take_while(|step| *step != Step::Done);
    assert!(steps.count() >= 2 * 4096 / 64, "a check pass and a write pass");
}

#[test]
fn an_error_has_its_place_and_the_driver_s_error() {
    let install = Sequence::new().index(1).run(write(b"x"));
    let envelope =
        signed(Manifest::new(1).component("a").component("c").install(install).envelope(), AUTHOR);
    let error = Processor::new(&mut bench(), Procedure::Update, &envelope, &mut [0; 64])
        .run(&mut ())
        .unwrap_err();
    let at = error.location;
    assert_eq!((error.fault, error.driver), (Fault::Storage, Some("worn out")));
    assert_eq!(
        (at.manifest, at.sequence.into(), at.command, at.component),
        (0, manifest::INSTALL, command::WRITE, 1)
    );
    // 84 0c 01 18 20 48 | 84 14 a1 12 41 78 | 12
    assert_eq!(at.offset, 12);
}

#[test]
fn a_buffer_below_the_minimum_is_refused() {
    let envelope = signed(installing(write(b"x")).envelope(), AUTHOR);
    let result =
        Processor::new(&mut bench(), Procedure::Update, &envelope, &mut [0; 63]).run(&mut ());
    assert_eq!(result.unwrap_err().fault, Fault::BufferTooSmall);
}

#[test]
fn an_enterprise_number_matches_at_every_length() {
    let check = |number| {
        outcome(&installing(Sequence::new().set([Parameter::vendor_pen(number)]).check_vendor())).0
    };
    assert_eq!(
        [0, 127, u32::MAX, 128].map(check),
        [Ok(true), Ok(true), Ok(true), Err(Fault::Identifier)]
    );
}

#[test]
fn null_does_not_stand_for_a_severed_sequence() {
    let mut envelope = signed(installing(write(b"x")).envelope(), AUTHOR);
    envelope[2] += 1;
    envelope.extend([manifest::PAYLOAD_FETCH as u8, 0xF6]);
    assert_eq!(crate::bench::update(&mut bench(), &envelope), Err(Fault::SeveredDigest));
}
