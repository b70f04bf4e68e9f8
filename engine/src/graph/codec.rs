//! The binary format in which a graph is stored.
//!
//! It is the base's own layout, so reading it sorts no edges. Indexes are not stored but rebuilt,
//! so they can change without a new version of the format.
//!
//! Version 1 is little-endian, and is made of these pieces:
//!
//! - An *array* is a `u64` length and then its items.
//! - *Texts* are an array of UTF-8 bytes, and an array of the `u64` offsets at which the texts end.
//! - A *column* is an array of `u32` rows, an array of `u8` [tags](ValueTag), an array of `u64`
//!   payloads, and texts.
//!
//! A graph is, in order:
//!
//! 1. The version (`u32`), and 1 if the graph is directed or else 0 (`u8`).
//! 2. The vertex ids and the label names, each as texts.
//! 3. The number of label classes (`u64`) and, for each, its labels (an array of `u32`) and the end
//!    of its range of vertices (`u64`).
//! 4. The names of the edge types, as texts.
//! 5. The CSR of the forward edges, as three arrays of `u32`: each vertex's first edge, the
//!    targets, and the types. The last is empty if the graph has no types.
//! 6. The column of edge ids.
//! 7. The vertices' property keys as texts, and a column for each key. Then the same for the edges.

use std::io::{self, Read, Write};

use super::dictionary::NameDictionary;
use super::elements::{Direction, MAX_ELEMENTS, UNTYPED};
use super::labels::{LabelClass, VertexLabels};
use super::properties::{PropertyColumn, PropertyTable, ValueTag, VersionedProperties};
use super::snapshot::{Graph, GraphParts};
use super::text_arena::TextArena;
use super::topology::{Csr, Topology};

/// The version of the format that is written, and the only one that is read.
const VERSION: u32 = 1;

/// Arrays are written and read in blocks of about this size. Memory is claimed only as blocks
/// arrive, so a damaged length cannot cause a huge allocation.
const BLOCK_BYTES: usize = 1 << 16;

/// Why bytes are not a graph.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum GraphDecodeError {
    /// The reader failed or ended early.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// A later release wrote the bytes.
    #[error("the graph is in format version {0}, and this release reads up to version {VERSION}")]
    UnknownVersion(u32),
    /// The named part contradicts the rest.
    #[error("the graph is damaged in its {0}")]
    Damaged(&'static str),
}

/// Reports damage in the named part of the graph unless the condition `holds`.
fn check(holds: bool, part: &'static str) -> Result<(), GraphDecodeError> {
    holds.then_some(()).ok_or(GraphDecodeError::Damaged(part))
}

impl Graph {
    /// Writes the graph in a versioned binary form. A snapshot with an overlay is written as its
    /// compacted copy.
    #[doc(hidden)]
    pub fn write_to(&self, output: &mut impl Write) -> io::Result<()> {
        if self.has_overlay() {
            return self.compacted().write_to(output);
        }
        let topology = &self.topology;
        let vertices = 0..self.vertex_count() as u32;
        let mut encoder = GraphEncoder(output);
        encoder.0.write_all(&VERSION.to_le_bytes())?;
        encoder.0.write_all(&[u8::from(topology.is_directed())])?;
        encoder.texts(&self.ids.base.texts)?;
        encoder.texts(&self.labels.names.texts)?;
        encoder.length(self.labels.base_classes().len())?;
        for class in self.labels.base_classes() {
            encoder.array(&class.labels, u32::to_le_bytes)?;
            encoder.length(class.vertices.end as usize)?;
        }
        encoder.texts(&self.types.texts)?;
        encoder.array(&topology.first_edge, u32::to_le_bytes)?;
        let targets = vertices
            .clone()
            .map(|vertex| topology.forward(vertex).targets);
        encoder.concatenated(targets, u32::to_le_bytes)?;
        let types = vertices.map(|vertex| topology.forward(vertex).types);
        encoder.concatenated(types, u32::to_le_bytes)?;
        encoder.column(&self.edge_ids.base)?;
        encoder.properties(&self.vertex_properties)?;
        encoder.properties(&self.edge_properties)
    }

    /// Reads what [`Self::write_to`] wrote, and checks everything that a search relies on.
    #[doc(hidden)]
    pub fn read_from(input: &mut impl Read) -> Result<Self, GraphDecodeError> {
        let mut decoder = GraphDecoder(input);
        let version = u32::from_le_bytes(decoder.bytes()?);
        if version != VERSION {
            return Err(GraphDecodeError::UnknownVersion(version));
        }
        let direction = match decoder.bytes()? {
            [0] => Direction::Undirected,
            [1] => Direction::Directed,
            _ => return Err(GraphDecodeError::Damaged("direction")),
        };
        let ids = decoder.names()?;
        let labels = decoder.labels(ids.len())?;
        let types = decoder.names()?;
        let topology = decoder.topology(direction, ids.len(), types.len())?;
        let degrees_fall = |class: &LabelClass| {
            (class.vertices.clone().rev()).is_sorted_by_key(|vertex| topology.degree(vertex))
        };
        check(
            labels.base_classes().iter().all(degrees_fall),
            "vertex order",
        )?;
        Ok(Self::from_parts(GraphParts {
            edge_ids: decoder.column(topology.edge_count())?,
            vertex_properties: decoder.properties(ids.len())?,
            edge_properties: decoder.properties(topology.edge_count())?,
            ids,
            labels,
            types,
            topology,
        }))
    }
}

/// Writes the pieces of the format to a stream.
struct GraphEncoder<W>(W);

impl<W: Write> GraphEncoder<W> {
    fn length(&mut self, length: usize) -> io::Result<()> {
        self.0.write_all(&(length as u64).to_le_bytes())
    }

    fn array<T: Copy, const N: usize>(
        &mut self,
        items: &[T],
        encode: impl Fn(T) -> [u8; N],
    ) -> io::Result<()> {
        self.concatenated(items.chunks(BLOCK_BYTES / N), encode)
    }

    /// Writes several slices as one array.
    fn concatenated<'a, T: Copy + 'a, const N: usize>(
        &mut self,
        slices: impl Iterator<Item = &'a [T]> + Clone,
        encode: impl Fn(T) -> [u8; N],
    ) -> io::Result<()> {
        self.length(slices.clone().map(<[T]>::len).sum())?;
        let mut block = Vec::new();
        for slice in slices {
            block.extend(slice.iter().map(|&item| encode(item)));
            if block.len() * N >= BLOCK_BYTES {
                self.0.write_all(block.as_flattened())?;
                block.clear();
            }
        }
        self.0.write_all(block.as_flattened())
    }

    fn texts(&mut self, texts: &TextArena) -> io::Result<()> {
        self.array(texts.joined.as_bytes(), u8::to_le_bytes)?;
        self.array(&texts.ends, u64::to_le_bytes)
    }

    fn column(&mut self, column: &PropertyColumn) -> io::Result<()> {
        self.array(&column.rows, u32::to_le_bytes)?;
        self.array(&column.tags, |tag| [tag as u8])?;
        self.array(&column.payloads, u64::to_le_bytes)?;
        self.texts(&column.texts)
    }

    fn properties(&mut self, properties: &VersionedProperties) -> io::Result<()> {
        self.texts(&properties.keys.texts)?;
        (properties.columns.iter()).try_for_each(|column| self.column(&column.base))
    }
}

/// Reads the pieces of the format from a stream, and validates each one.
struct GraphDecoder<R>(R);

impl<R: Read> GraphDecoder<R> {
    fn bytes<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.0.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    fn length(&mut self) -> io::Result<u64> {
        self.bytes().map(u64::from_le_bytes)
    }

    fn array<T, const N: usize>(&mut self, decode: impl Fn([u8; N]) -> T) -> io::Result<Vec<T>> {
        let mut left = self.length()?;
        let mut items = Vec::new();
        let mut block = Vec::new();
        while left > 0 {
            block.resize(left.min((BLOCK_BYTES / N) as u64) as usize, [0; N]);
            self.0.read_exact(block.as_flattened_mut())?;
            items.extend(block.iter().map(|&bytes| decode(bytes)));
            left -= block.len() as u64;
        }
        items.shrink_to_fit();
        Ok(items)
    }

    fn texts(&mut self) -> Result<TextArena, GraphDecodeError> {
        let joined = String::from_utf8(self.array(u8::from_le_bytes)?)
            .map_err(|_| GraphDecodeError::Damaged("text"))?;
        let ends = self.array(u64::from_le_bytes)?;
        let is_boundary = |&end| usize::try_from(end).is_ok_and(|at| joined.is_char_boundary(at));
        check(ends.is_sorted() && ends.iter().all(is_boundary), "text")?;
        check(ends.len() <= MAX_ELEMENTS, "text")?;
        Ok(TextArena { joined, ends })
    }

    fn names(&mut self) -> Result<NameDictionary, GraphDecodeError> {
        NameDictionary::from_texts(self.texts()?).ok_or(GraphDecodeError::Damaged("names"))
    }

    /// Reads the label names and classes. The classes must cover all the `vertices`, in order.
    fn labels(&mut self, vertices: usize) -> Result<VertexLabels, GraphDecodeError> {
        let names = self.names()?;
        let mut classes = Vec::new();
        let mut start = 0;
        for _ in 0..self.length()? {
            let labels = self.array(u32::from_le_bytes)?;
            let end = self.length()?;
            check(ascends_below(&labels, names.len()), "labels")?;
            check(u64::from(start) < end && end <= vertices as u64, "labels")?;
            let vertices = start..end as u32;
            start = vertices.end;
            classes.push(LabelClass { labels, vertices });
        }
        check(start as usize == vertices, "labels")?;
        Ok(VertexLabels::new(names, classes))
    }

    /// Reads the CSR. Every list must be sorted, and an undirected edge must be listed at its lower
    /// end.
    fn topology(
        &mut self,
        direction: Direction,
        vertices: usize,
        type_count: usize,
    ) -> Result<Topology, GraphDecodeError> {
        let offsets = self.array(u32::from_le_bytes)?;
        let neighbours = self.array(u32::from_le_bytes)?;
        let types = self.array(u32::from_le_bytes)?;
        let edges = neighbours.len();
        check(
            offsets.len() == vertices + 1 && offsets.is_sorted(),
            "edges",
        )?;
        check(
            offsets[0] == 0 && offsets[vertices] as usize == edges,
            "edges",
        )?;
        check(edges <= MAX_ELEMENTS, "edges")?;
        let typed_edges = if type_count == 0 { 0 } else { edges };
        let is_known = |&number: &u32| number == UNTYPED || (number as usize) < type_count;
        check(types.len() == typed_edges, "edge types")?;
        check(types.iter().all(is_known), "edge types")?;
        let forward = Csr {
            offsets,
            neighbours,
            types,
        };
        for source in 0..vertices as u32 {
            let targets = forward.neighbours(source);
            if let (Some(&first), Some(&last)) = (targets.first(), targets.last()) {
                check(targets.is_sorted() && (last as usize) < vertices, "edges")?;
                check(direction == Direction::Directed || first >= source, "edges")?;
            }
        }
        Ok(Topology::new(direction, forward))
    }

    /// Reads and indexes a column, whose rows must be below `rows`.
    fn column(&mut self, rows: usize) -> Result<PropertyColumn, GraphDecodeError> {
        let mut column = PropertyColumn::default();
        column.rows = self.array(u32::from_le_bytes)?;
        let tags = self.array(|[byte]| ValueTag::from_byte(byte))?;
        column.payloads = self.array(u64::from_le_bytes)?;
        column.texts = self.texts()?;
        column.tags = (tags.into_iter().collect::<Option<_>>())
            .ok_or(GraphDecodeError::Damaged("properties"))?;
        let values = column.rows.len();
        let is_value = |(&tag, &payload): (&ValueTag, &u64)| match tag {
            ValueTag::Text => payload < column.texts.len() as u64,
            ValueTag::Integer | ValueTag::Float | ValueTag::Boolean => true,
        };
        let is_whole = ascends_below(&column.rows, rows)
            && column.tags.len() == values
            && column.payloads.len() == values
            && column.tags.iter().zip(&column.payloads).all(is_value);
        check(is_whole, "properties")?;
        column.build_index();
        Ok(column)
    }

    fn properties(&mut self, rows: usize) -> Result<PropertyTable, GraphDecodeError> {
        let keys = self.names()?;
        let columns = (0..keys.len())
            .map(|_| self.column(rows))
            .collect::<Result<_, _>>()?;
        Ok(PropertyTable { keys, columns })
    }
}

/// Whether `numbers` ascend strictly and stay below `end`.
fn ascends_below(numbers: &[u32], end: usize) -> bool {
    numbers.is_sorted_by(u32::lt) && numbers.last().is_none_or(|&last| (last as usize) < end)
}
