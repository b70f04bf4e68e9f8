//! Sled's encoding of numbers and byte strings.

/// The bytes that are still to be decoded. Every method gives `None` if they end too soon.
pub(super) struct SledDecoder<'a>(pub(super) &'a [u8]);

impl<'a> SledDecoder<'a> {
    pub(super) fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    pub(super) fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub(super) fn u32(&mut self) -> Option<u32> {
        Some(u32::from_le_bytes(self.take(4)?.try_into().ok()?))
    }

    pub(super) fn u64(&mut self) -> Option<u64> {
        Some(u64::from_le_bytes(self.take(8)?.try_into().ok()?))
    }

    /// A number of one to nine bytes, the first of which says how many there are.
    pub(super) fn varint(&mut self) -> Option<u64> {
        let first = u64::from(self.byte()?);
        Some(match first {
            0..=240 => first,
            241..=248 => 240 + 256 * (first - 241) + u64::from(self.byte()?),
            249 => 2288 + 256 * u64::from(self.byte()?) + u64::from(self.byte()?),
            _ => (self.take(first as usize - 247)?.iter().rev())
                .fold(0, |number, &byte| number << 8 | u64::from(byte)),
        })
    }

    /// A byte string after its length.
    pub(super) fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.varint()?;
        self.take(length.try_into().ok()?)
    }
}
