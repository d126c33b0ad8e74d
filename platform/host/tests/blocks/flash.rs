//! Flash images: NOR rules, persistence and power cuts.

use std::path::Path;

use suit_components::{Geometry, Memory};
use suit_host::flash::{Bank, FileBanks, FlashError, FlashFile};

use crate::pattern;

const SMALL: Geometry = Geometry::flash(1024, 256, 4);

fn banks(path: &Path, geometry: Geometry) -> FileBanks {
    let open = if path.exists() { FlashFile::open } else { FlashFile::create };
    FileBanks::new(vec![open(path, geometry).unwrap().into(), Bank::ram(16)])
}

#[test]
fn broken_rules_are_refused_also_after_reopening() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("flash");
    banks(&path, SMALL).write(0, 8, &[0xFF; 4]).unwrap();
    let mut memory = banks(&path, SMALL);
    assert_eq!(memory.write(0, 4, &[0; 8]), Err(FlashError::NotErased { address: 8 }));
    assert!(matches!(memory.write(0, 2, &[0; 4]), Err(FlashError::Misaligned { .. })));
    assert!(matches!(memory.erase(0, 0, 128), Err(FlashError::Misaligned { .. })));
    assert!(matches!(memory.read(0, u32::MAX, &mut [0; 2]), Err(FlashError::OutOfBounds { .. })));
    assert!(matches!(memory.write(1, 16, &[0]), Err(FlashError::OutOfBounds { .. })));
    assert_eq!(memory.erase(2, 0, 0), Err(FlashError::NoSuchBank(2)));
    memory.sync().unwrap();
    assert_eq!(std::fs::read(path).unwrap(), [0xFF; 1024]);
}

#[test]
fn an_image_is_never_replaced_or_opened_with_another_geometry() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("flash");
    drop(banks(&path, SMALL));
    assert!(FlashFile::create(&path, SMALL).is_err());
    let larger = FlashFile::open(
        &path,
        Geometry::flash(2048, SMALL.erase_size, SMALL.write_size).erased_to(SMALL.erased),
    );
    assert!(larger.unwrap_err().to_string().contains("has 1024 bytes"));
    assert!(FlashFile::open(&path, SMALL.erased_to(0)).is_err());
    assert!(FlashFile::open(&path, SMALL).is_ok());
}

#[test]
fn random_operations_agree_with_a_model_in_memory() {
    for (erase, write, erased) in
        [(4096, 4, 0xFF), (512, 1, 0), (96, 24, 0xFF), (384 << 10, 512, 0)]
    {
        let geometry = Geometry::flash(768 << 10, erase, write).erased_to(erased);
        let (size, erase, write) = (geometry.size as usize, erase as usize, write as usize);
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("flash");
        let mut memory = banks(&path, geometry);
        let (mut bytes, mut used, mut wear) =
            (vec![erased; size], vec![false; size], vec![0; size / erase]);
        let (source, mut state, mut at) = (pattern(size), 1u64, 0);
        let mut below = |bound: usize| {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (state >> 33) as usize % bound
        };
        for _ in 0..3000 {
            // Mostly in address order, which is what the write-back window gathers.
            at = if below(12) == 0 { below(size / write) * write } else { at % size };
            let most = if below(30) == 0 { size } else { 1024 };
            let end = size.min(at + below(most / write + 1) * write);
            match below(20) {
                0 => {
                    drop(memory);
                    memory = banks(&path, geometry);
                }
                1..5 => {
                    at = at.next_multiple_of(erase) % size;
                    let end = end.max(at + 1).next_multiple_of(erase);
                    memory.erase(0, at as u32, end as u32).unwrap();
                    bytes[at..end].fill(erased);
                    used[at..end].fill(false);
                    wear[at / erase..end / erase].iter_mut().for_each(|count| *count += 1);
                }
                5..10 => {
                    let from = at.saturating_sub(below(2000));
                    let mut read = vec![0x55; end - from];
                    memory.read(0, from as u32, &mut read).unwrap();
                    assert!(read == bytes[from..end]);
                }
                _ => {
                    let allowed = !used[at..end].contains(&true);
                    assert_eq!(memory.write(0, at as u32, &source[at..end]).is_ok(), allowed);
                    if allowed {
                        bytes[at..end].copy_from_slice(&source[at..end]);
                        used[at..end].fill(true);
                    }
                    at = end;
                }
            }
        }
        assert_eq!(memory.erase_counts(0).unwrap(), wear);
        assert!(std::fs::read(path).unwrap() == bytes);
    }
}

#[test]
fn a_cut_write_leaves_a_prefix_and_a_torn_unit_that_is_not_blank() {
    for value in [0x00, 0xFF] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("flash");
        let mut memory = banks(&path, SMALL);
        memory.cut_power_at(2);
        memory.write(1, 0, &[1]).unwrap();
        memory.erase(0, 0, 256).unwrap();
        assert_eq!(memory.write(0, 0, &[value; 16]), Err(FlashError::PowerCut));
        assert_eq!(memory.read(1, 0, &mut [0]), Err(FlashError::PowerCut));
        assert_eq!(memory.erase(0, 0, 256), Err(FlashError::PowerCut));
        assert_eq!((memory.power_was_cut(), memory.operations()), (true, 2));
        let left = std::fs::read(&path).unwrap();
        assert_eq!((&left[..8], &left[12..16]), (&[value; 8][..], &[0xFF; 4][..]));
        assert!(left[8..12] != [0xFF; 4] && left[8..12] != [value; 4]);
    }
}

#[test]
fn a_half_erased_sector_takes_no_write_until_it_is_erased_again() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("flash");
    let mut memory = banks(&path, SMALL);
    memory.cut_power_at(2);
    memory.write(0, 0, &[0; 1024]).unwrap();
    assert_eq!(memory.erase(0, 0, 768), Err(FlashError::PowerCut));
    assert_eq!(std::fs::read(&path).unwrap(), [&[0xFF; 384][..], &[0; 640]].concat());
    let mut memory = banks(&path, SMALL);
    assert_eq!(memory.write(0, 252, &[1; 8]), Err(FlashError::NotErased { address: 256 }));
    memory.erase(0, 256, 512).unwrap();
    memory.write(0, 252, &[1; 8]).unwrap();
    assert_eq!(memory.erase_counts(0).unwrap(), [1, 2, 0, 0]);
}

#[test]
fn operations_reach_the_files_in_their_order_across_banks() {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["a", "b"].map(|name| folder.path().join(name));
    let flashes = paths.iter().map(|path| FlashFile::create(path, SMALL).unwrap().into());
    let mut memory = FileBanks::new(flashes.collect());
    let writes = [(0, 512), (0, 516), (1, 0), (0, 0), (1, 256), (1, 4), (0, 520)];
    for (bank, address) in writes {
        memory.write(bank, address, &[0; 4]).unwrap();
        let files = paths.each_ref().map(|path| std::fs::read(path).unwrap());
        let missing = writes.map(|(bank, address)| files[bank as usize][address as usize] != 0);
        assert!(missing.is_sorted(), "{missing:?}");
    }
}
