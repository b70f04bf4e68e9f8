//! Confluent's Schema Registry framing, in which a record's value may come: a zero byte and a
//! schema id of four bytes, and then the payload.

const PREFIX_BYTES: usize = 5;

/// The JSON in a record's value, with any framing taken off. The schema is not looked up.
pub(super) fn unframed(value: &[u8]) -> Result<&[u8], &'static str> {
    if value.first() != Some(&0) {
        return Ok(value);
    }
    let payload = value.get(PREFIX_BYTES..);
    payload
        .filter(|json| json.trim_ascii_start().starts_with(b"{"))
        .ok_or(
            "the record starts with a zero byte, as in Schema Registry framing, but no JSON object \
             follows the schema id; Avro and Protobuf are not read",
        )
}

#[cfg(test)]
mod tests {
    //! Values with and without framing.

    use super::*;

    #[test]
    fn only_framed_json_loses_its_prefix() {
        for value in [&b"{}"[..], b"\0\0\0\0\x07{}", b"\0SEIN{}", b"\0\0\0\0{{}"] {
            assert_eq!(unframed(value), Ok(&b"{}"[..]));
        }
        assert_eq!(unframed(b""), Ok(&b""[..]));
        for value in [&b"\0"[..], b"\0\0\0\0\x07", b"\0\0\0\0\x07\x02ab"] {
            assert!(unframed(value).unwrap_err().contains("Schema Registry"));
        }
    }
}
