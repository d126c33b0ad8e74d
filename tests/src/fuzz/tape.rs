//! A fuzzer's input, read as choices.

/// The choices that are left. Kept inputs depend on how these methods read them.
pub(super) struct Tape<'a>(pub(super) &'a [u8]);

impl<'a> Tape<'a> {
    pub(super) fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    /// A number below `bound`, or 0 if there is none.
    pub(super) fn below(&mut self, bound: usize) -> usize {
        let low = usize::from(self.byte());
        let high = if bound > 256 { usize::from(self.byte()) } else { 0 };
        (high << 8 | low).checked_rem(bound).unwrap_or(0)
    }

    /// True once in `times`.
    pub(super) fn one_in(&mut self, times: usize) -> bool {
        self.below(times) == times - 1
    }

    pub(super) fn of<'c, T>(&mut self, choices: &'c [T]) -> &'c T {
        &choices[self.below(choices.len())]
    }

    /// Up to `most` bytes as they stand.
    pub(super) fn bytes(&mut self, most: usize) -> &'a [u8] {
        let count = self.below(most + 1).min(self.0.len());
        self.0.split_off(..count).unwrap_or_default()
    }

    /// A small number, or one beside a power of two.
    pub(super) fn number(&mut self) -> u64 {
        match self.byte() {
            small @ ..192 => (small % 48).into(),
            large => (2u64 << (large - 192)).wrapping_add(self.below(4) as u64).wrapping_sub(2),
        }
    }
}
