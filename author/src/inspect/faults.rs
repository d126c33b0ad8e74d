//! The result codes that this processor puts in a report.

use suit_processor::Fault::{self, *};

#[rustfmt::skip]
const FAULTS: &[Fault] = &[
    Malformed, DuplicateKey, ManifestVersion, UnknownMember, TwoInstalls, NoLeadingIndex,
    DuplicateComponent, ParameterType, CoseStructure, CriticalHeader, Algorithm, SwapCipher,
    Signature, ManifestDigest, SeveredDigest, MissingRole, DependencyDigest, StoredManifest,
    TokenLapsed, UnknownCommand, NotInShared, UnknownComponent, IndexOutOfRange, NoRight,
    NoRightToOverride, NoRightToReplace, SequenceSkipped, UnknownParameter, SoftFailureAtTop,
    SeveredMissing, Unset, Identifier, Empty, ImageDigest, ImageSize, Content, Slot, Abort,
    Exhausted, NotDependency, NoSource, Expired, Battery, NotAuthorized, Version, ImageMatches,
    Condition, Storage, MissingParameter, Fetch, TooLarge, WrongSize, NothingThere, SameComponent,
    NoKey, Decryption, CekCheck, LengthUnknown, NoStorageKey, NoSpareSector, WrongKind, Held,
    TrialOpen, InstallPending, InUse, NoState, StateUnreadable, StateFormat, WaitUnsupported,
    Waiting, Transform, Directive, Crypto, ReadOnly, Rollback, TooManyComponents, TooDeep,
    TooManyDependencies, TooManySignatures, TooManyCommands, TooManyItems, OutOfMemory,
    TooManyRoots, TooManyNames, TooManySwaps, TooManyDecisions, BufferTooSmall, NoManifest,
];

/// The cause with this code. Other processors number theirs differently, so it must fit `reason`.
pub fn fault(code: i32, reason: i32) -> Option<Fault> {
    FAULTS.iter().copied().find(|&own| own as i32 == code && own.outcome().reason() == reason)
}
