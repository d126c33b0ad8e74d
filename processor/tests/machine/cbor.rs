use suit_processor::{Cbor, Envelope, Fault, Malformed};

#[test]
fn an_integer_reads_the_same_at_every_width() {
    let widths: [&[u8]; 5] =
        [b"\x05", b"\x18\x05", b"\x19\0\x05", b"\x1a\0\0\0\x05", b"\x1b\0\0\0\0\0\0\0\x05"];
    for encoded in widths {
        let item = Cbor::parse(encoded).unwrap();
        assert_eq!((item.int(), item.uint(), item.wide_uint()), (Ok(5), Ok(5), Ok(5)));
    }
}

#[test]
fn a_wide_integer_saturates_and_never_wraps_to_a_small_one() {
    let above = Cbor::parse(b"\x1b\0\0\0\x01\0\0\0\x03").unwrap();
    assert_eq!((above.int(), above.uint()), (Ok(i32::MAX), Ok(u32::MAX)));
    assert_eq!(above.wide_uint(), Ok((1 << 32) + 3));
    let below = Cbor::parse(b"\x3b\xff\xff\xff\xff\xff\xff\xff\xff").unwrap();
    assert_eq!((below.int(), below.wide_int()), (Ok(i32::MIN), Ok(i64::MIN)));
    assert_eq!(below.wide_uint(), Err(Malformed));
}

#[test]
fn only_one_whole_item_of_definite_length_parses() {
    let refused: [&[u8]; 9] = [
        b"",
        b"\x01\x02",
        b"\x18",
        b"\x1c",
        b"\x42\0",
        b"\x82\x01",
        b"\x9f\xff",
        b"\x5f\x40\xff",
        b"\xc1",
    ];
    for bytes in refused {
        assert_eq!(Cbor::parse(bytes), Err(Malformed), "{bytes:02x?}");
    }
    assert!(Cbor::parse(b"\x82\xc1\xf9\x3c\0\xa1\x60\xf6").is_ok());
}

#[test]
fn a_float_with_the_bits_of_true_is_no_boolean() {
    assert_eq!(Cbor::parse(b"\xf9\0\x15").unwrap().bool(), Err(Malformed));
}

#[test]
fn a_duplicate_key_is_found_at_any_width_and_position() {
    let twice: [&[u8]; 4] = [
        b"\xa2\0\0\0\0",
        b"\xa2\x05\0\x18\x05\0",
        b"\xa3\x07\0\x01\0\x07\0",
        b"\xa3\x61a\0\x61b\0\x78\x01a\0",
    ];
    for map in twice {
        assert_eq!(Envelope::parse(map).err(), Some(Fault::DuplicateKey), "{map:02x?}");
    }
    assert!(Envelope::parse(b"\xa5\x61b\0\x61a\0\x41a\0\x20\0\0\0").is_ok());
}
