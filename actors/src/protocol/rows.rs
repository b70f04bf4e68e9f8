//! A buffer for the items of a JSON array, already encoded.

use std::ops::Range;

/// Encoded JSON values in one buffer. Each is followed by a comma, so any range of them is one
/// slice that can be written out as it is.
///
/// Unlike the engine's `TextArena`, it holds bytes that serde writes in place, with no UTF-8 check
/// or second copy.
#[derive(Debug, Default)]
pub(crate) struct JsonRows {
    json: Vec<u8>,
    /// Where each row ends, after its comma.
    ends: Vec<usize>,
}

impl JsonRows {
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        self.json.len() + size_of_val(self.ends.as_slice())
    }

    pub(crate) fn clear(&mut self) {
        self.json.clear();
        self.ends.clear();
    }

    /// Adds the value that `write` appends.
    pub(crate) fn push(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        write(&mut self.json);
        self.json.push(b',');
        self.ends.push(self.json.len());
    }

    /// As [`Self::push`]. If `write` fails, nothing is added.
    pub(crate) fn try_push<E>(
        &mut self,
        write: impl FnOnce(&mut Vec<u8>) -> Result<(), E>,
    ) -> Result<(), E> {
        write(&mut self.json).inspect_err(|_| self.json.truncate(self.start(self.len())))?;
        self.push(|_| {});
        Ok(())
    }

    /// Adds the first `count` rows of `other`.
    pub(crate) fn append(&mut self, other: &Self, count: usize) {
        let offset = self.json.len();
        self.json
            .extend_from_slice(&other.json[..other.start(count)]);
        self.ends
            .extend(other.ends[..count].iter().map(|end| offset + end));
    }

    /// These rows, with commas between them and none after the last.
    pub(crate) fn json(&self, rows: Range<usize>) -> &[u8] {
        if rows.is_empty() {
            return &[];
        }
        &self.json[self.start(rows.start)..self.start(rows.end) - 1]
    }

    /// The size of these rows, each with its comma.
    pub(crate) fn bytes(&self, rows: Range<usize>) -> usize {
        self.start(rows.end) - self.start(rows.start)
    }

    fn start(&self, row: usize) -> usize {
        row.checked_sub(1).map_or(0, |previous| self.ends[previous])
    }
}
