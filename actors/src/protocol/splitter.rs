//! Splits a response into parts that each fit one Kafka record and are each a JSON object of their
//! own.

use std::mem;
use std::ops::Range;

use super::{ErrorCode, QueryError, Response};

/// A response, with a cursor on the part of it that is to be sent next. Parts are encoded one at a
/// time, so their size can be lowered if a broker refuses one.
pub(crate) struct ResponseSplitter {
    response: Response,
    max_bytes: usize,
    part: u32,
    /// The rows of the current part, as it was last encoded.
    rows: Range<usize>,
    /// The size of the current part, as it was last encoded.
    bytes: usize,
    /// Whether the answer has been replaced by an error that says it does not fit.
    abandoned: bool,
}

impl ResponseSplitter {
    pub(crate) fn new(response: Response, max_bytes: usize) -> Self {
        Self {
            response,
            max_bytes,
            part: 0,
            rows: 0..0,
            bytes: 0,
            abandoned: false,
        }
    }

    /// Encodes the current part. It is larger than allowed only if a single row is.
    pub(crate) fn encode(&mut self) -> Vec<u8> {
        let first = self.rows.start;
        if let Some(rows) = self.response.body.rows() {
            // The last part has the most fields around its rows, so its envelope bounds the
            // others'.
            let envelope = self.write(first..first, Some(self.part), true).len();
            let fitting = self.end_within(first, self.max_bytes.saturating_sub(envelope));
            self.rows.end = fitting.max(first + 1).min(rows.len());
        }
        let last = self.is_last();
        let number = (self.part > 0 || !last).then_some(self.part);
        let json = self.write(self.rows.clone(), number, last);
        self.bytes = json.len();
        json
    }

    /// Moves past the part that was encoded. Returns false if it was the last.
    pub(crate) fn advance(&mut self) -> bool {
        self.part += 1;
        self.rows.start = self.rows.end;
        !self.is_last()
    }

    /// Makes the current part smaller: by halving it or, if it cannot be divided, by ending the
    /// answer with an error. Returns false if even that error was too large.
    pub(crate) fn shrink(&mut self) -> bool {
        if self.rows.len() > 1 {
            self.max_bytes = self.bytes / 2;
            return true;
        }
        if mem::replace(&mut self.abandoned, true) {
            return false;
        }
        let message = "the answer cannot be cut small enough for a record of the results topic";
        self.response.warnings.clear();
        self.response
            .fail(QueryError::new(ErrorCode::TooLarge, message));
        self.rows = 0..0;
        true
    }

    /// Finds by binary search the end of the longest range of rows from `first` that takes at most
    /// `bytes`.
    fn end_within(&self, first: usize, bytes: usize) -> usize {
        let (mut low, mut high) = (first, self.response.row_count());
        while low < high {
            let end = high - (high - low) / 2;
            let sizes = self
                .response
                .row_arrays()
                .map(|rows| rows.bytes(first..end));
            match sizes.sum::<usize>() <= bytes {
                true => low = end,
                false => high = end - 1,
            }
        }
        low
    }

    fn is_last(&self) -> bool {
        self.rows.end == self.response.row_count()
    }

    fn write(&self, rows: Range<usize>, part: Option<u32>, last: bool) -> Vec<u8> {
        let mut json = Vec::new();
        let written = self.response.write_part(&mut json, rows, part, last);
        written.expect("a Vec takes any write");
        json
    }
}

#[cfg(test)]
mod tests {
    //! Splitting responses at many sizes, and joining them again.

    use serde_json::{Value, json};

    use super::*;
    use crate::protocol::{JsonRows, RankArrays, RequestId, ResponseBody, write_json};

    fn numbers() -> JsonRows {
        let mut rows = JsonRows::default();
        (0..200).for_each(|number| rows.push(|out| write_json(out, &number)));
        rows
    }

    /// What a topic that takes `topic_bytes` receives from a sender that assumes `max_bytes`.
    fn records(body: ResponseBody, max_bytes: usize, topic_bytes: usize) -> Vec<Value> {
        let response = Response {
            body,
            ..Response::new(RequestId::Text("q".into()))
        };
        records_of(response, max_bytes, topic_bytes)
    }

    fn records_of(response: Response, max_bytes: usize, topic_bytes: usize) -> Vec<Value> {
        let (mut splitter, mut records) = (ResponseSplitter::new(response, max_bytes), Vec::new());
        loop {
            let json = splitter.encode();
            if json.len() > topic_bytes {
                assert!(max_bytes > topic_bytes && splitter.shrink());
                continue;
            }
            records.push(serde_json::from_slice(&json).unwrap());
            if !splitter.advance() {
                return records;
            }
        }
    }

    fn joined(records: &[Value], pointer: &str) -> Value {
        let items = |record: &Value| record.pointer(pointer).unwrap().as_array().unwrap().clone();
        records.iter().flat_map(items).collect()
    }

    #[test]
    fn parts_of_any_size_join_into_the_whole() {
        for (max_bytes, topic_bytes) in
            (220..700).flat_map(|bytes| [(bytes, bytes), (9_999, bytes)])
        {
            let records = records(ResponseBody::Matches(numbers()), max_bytes, topic_bytes);
            assert_eq!(joined(&records, "/matches"), (0..200).collect::<Value>());
            for (index, record) in records.iter().enumerate() {
                let last = index + 1 == records.len();
                assert_eq!(
                    (&record["part"], &record["last"]),
                    (&json!(index), &json!(last))
                );
                assert_eq!(record.get("status").is_some(), last);
            }
        }
    }

    #[test]
    fn a_part_has_the_scores_of_its_own_matches() {
        let ranks = RankArrays {
            scores: numbers(),
            names: Some(numbers()),
            missing_edges: None,
        };
        let response = Response {
            body: ResponseBody::Matches(numbers()),
            ranks: Some(ranks),
            ..Response::new(RequestId::Text("q".into()))
        };
        let records = records_of(response, 400, 400);
        assert_eq!(joined(&records, "/scores"), (0..200).collect::<Value>());
        for record in records {
            assert_eq!(
                [&record["scores"], &record["names"]],
                [&record["matches"]; 2]
            );
        }
    }

    #[test]
    fn sets_are_cut_across_variables() {
        let sets = vec![("a".into(), 0..70), ("b".into(), 70..200)];
        let records = records(ResponseBody::Sets(numbers(), sets), 300, 300);
        assert_eq!(joined(&records, "/sets/a"), (0..70).collect::<Value>());
        assert_eq!(joined(&records, "/sets/b"), (70..200).collect::<Value>());
    }

    #[test]
    fn an_answer_that_fits_has_no_part_number() {
        for body in [
            ResponseBody::Matches(numbers()),
            ResponseBody::Matches(JsonRows::default()),
            ResponseBody::Empty,
        ] {
            let [record] = &records(body, 10_000, 10_000)[..] else {
                panic!("expected one record")
            };
            assert_eq!((record.get("part"), record.get("last")), (None, None));
        }
    }

    #[test]
    fn a_row_that_fits_no_record_ends_the_answer_with_an_error() {
        let mut rows = numbers();
        rows.push(|out| write_json(out, &"x".repeat(2_000)));
        let records = records(ResponseBody::Matches(rows), 10_000, 1_000);
        let (last, before) = records.split_last().unwrap();
        assert_eq!(joined(before, "/matches"), (0..200).collect::<Value>());
        assert_eq!(
            (&last["part"], &last["last"]),
            (&json!(before.len()), &json!(true))
        );
        assert_eq!(last["error"]["code"], "too_large");
    }
}
