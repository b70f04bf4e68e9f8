//! The form in which fuzzy terms and the texts of a graph are compared.

/// Puts a text in lower case and replaces each `_` by a space, so that `MEMBER_OF` equals
/// `member of`.
pub(crate) fn case_fold(text: &str) -> String {
    text.to_lowercase().replace('_', " ")
}

/// As [`case_fold`] for one byte of an ASCII text, without allocating.
#[inline]
pub(crate) fn case_fold_ascii(byte: u8) -> u8 {
    match byte {
        b'_' => b' ',
        _ => byte.to_ascii_lowercase(),
    }
}
