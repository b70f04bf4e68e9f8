//! RL-QVO's network: a two-layer graph convolutional network (GCN) that embeds the query vertices,
//! and a two-layer MLP that scores them.
//!
//! The MLP's first layer is split in two, so that the part which depends only on the query is
//! computed once for all the positions of an order.

use burn::tensor::activation::{log_softmax, relu};
use burn::tensor::{Device, Int, Tensor, TensorData};

use super::query_features::QueryFeatures;
use crate::neural::{MatrixShape, tensor};

const WIDTH: usize = 64;
/// Added to the score of a padding entry. It is far below any real score but finite, so that its
/// product with a probability of zero is not NaN.
const MASKED: f32 = -1e4;

/// The architecture of a network that scores query vertices. The weights are passed separately, in
/// the order of [`Self::shapes`].
#[derive(Clone, Copy, Debug)]
pub(super) struct VertexScorer {
    /// The number of features of each query vertex, which the graph layers take.
    pub(super) vertex_features: usize,
    /// The number of features of each action, which join at the MLP.
    pub(super) step_features: usize,
    /// Whether the graph layers mix neighbours' features. If not, they are plain dense layers.
    pub(super) graph_layers: bool,
    /// Whether the MLP also sees a vertex's own features, which convolution blurs.
    pub(super) skip_connection: bool,
}

/// A query graph, with a row of features for each of its vertices.
pub(super) type GcnInput<'a> = (&'a QueryFeatures, Vec<f32>);

/// The embeddings of the query vertices of a batch of [`GcnInput`]s, a row for each vertex.
pub(super) struct QueryEmbeddings {
    rows: Tensor<2>,
    /// The number of rows that each input is padded to.
    stride: usize,
}

/// Query vertices to be scored in one pass, in groups. A group holds the actions of one decision.
#[derive(Debug, Default)]
pub(super) struct ActionBatch {
    /// For each action, the index of its [`GcnInput`] and its query vertex.
    vertices: Vec<[usize; 2]>,
    /// The step features of all the actions, one after another.
    features: Vec<f32>,
    group_sizes: Vec<usize>,
}

impl ActionBatch {
    /// Adds the actions of one decision, which are vertices of the input with the index `input`.
    pub(super) fn add_group(&mut self, input: usize, vertices: &[usize], features: &[f32]) {
        (self.vertices).extend(vertices.iter().map(|&vertex| [input, vertex]));
        self.features.extend_from_slice(features);
        self.group_sizes.push(vertices.len());
    }

    pub(super) fn largest_group(&self) -> usize {
        self.group_sizes.iter().copied().max().unwrap_or(0)
    }

    /// The log-softmax of the scores within each group. Each group gets a row, padded with entries
    /// of probability zero.
    pub(super) fn log_probabilities(&self, scores: Tensor<2>) -> Tensor<2> {
        let (device, shape) = (
            scores.device(),
            [self.group_sizes.len(), self.largest_group()],
        );
        let (mut rows, mut mask, mut first) = (Vec::new(), Vec::new(), 0);
        for &size in &self.group_sizes {
            rows.extend((0..shape[1]).map(|at| first + at.min(size - 1)));
            mask.extend((0..shape[1]).map(|at| if at < size { 0.0 } else { MASKED }));
            first += size;
        }
        let padded = scores.select(0, indices(rows, &device)).reshape(shape);
        log_softmax(padded + tensor(mask, shape, &device), 1)
    }
}

impl VertexScorer {
    /// The matrices in their stored order: weights and bias for each graph layer and for the MLP's
    /// hidden layer, then the output weights, and then those of the skip connection and of the step
    /// features, where the network has them.
    pub(super) fn shapes(&self) -> Vec<MatrixShape> {
        let (square, bias) = ([WIDTH, WIDTH], [1, WIDTH]);
        let (vertex, step) = ([self.vertex_features, WIDTH], [self.step_features, WIDTH]);
        let mut shapes = vec![vertex, bias, square, bias, square, bias, [WIDTH, 1]];
        shapes.extend(self.skip_connection.then_some(vertex));
        shapes.extend((self.step_features > 0).then_some(step));
        shapes
    }

    /// Runs the graph layers, and the part of the MLP's hidden layer that no step feature enters.
    pub(super) fn embed(&self, matrices: &[Tensor<2>], inputs: &[GcnInput<'_>]) -> QueryEmbeddings {
        let device = matrices[0].device();
        let stride = inputs.iter().map(|input| input.0.len()).max().unwrap_or(0);
        let (count, rows) = (inputs.len(), inputs.len() * stride);
        let mut features = Vec::with_capacity(rows * self.vertex_features);
        let mut adjacency = vec![0.0; rows * stride];
        for (number, (query, values)) in inputs.iter().enumerate() {
            features.extend_from_slice(values);
            features.resize((number + 1) * stride * self.vertex_features, 0.0);
            query.write_adjacency(&mut adjacency[number * stride * stride..], stride);
        }
        let features = tensor(features, [rows, self.vertex_features], &device);
        let adjacency = tensor(adjacency, [count, stride, stride], &device);

        let mix = |values: Tensor<2>| {
            if !self.graph_layers {
                return values;
            }
            let [_, columns] = values.dims();
            let mixed = (adjacency.clone()).matmul(values.reshape([count, stride, columns]));
            mixed.reshape([rows, columns])
        };
        let layer = |values: Tensor<2>, at: usize| {
            values.matmul(matrices[at].clone()) + matrices[at + 1].clone()
        };
        let first = relu(layer(mix(features.clone()), 0));
        let second = relu(layer(mix(first), 2));
        let mut rows = layer(second, 4);
        if self.skip_connection {
            rows = rows + features.matmul(matrices[7].clone());
        }
        QueryEmbeddings { rows, stride }
    }

    /// Runs the rest of the MLP, giving a column with a score for each action.
    pub(super) fn score(
        &self,
        matrices: &[Tensor<2>],
        embedding: &QueryEmbeddings,
        batch: &ActionBatch,
    ) -> Tensor<2> {
        let device = matrices[0].device();
        let rows = (batch.vertices.iter()).map(|[input, vertex]| input * embedding.stride + vertex);
        let mut hidden = embedding.rows.clone().select(0, indices(rows, &device));
        if self.step_features > 0 {
            let shape = [batch.vertices.len(), self.step_features];
            let features = tensor(batch.features.clone(), shape, &device);
            hidden = hidden + features.matmul(matrices[matrices.len() - 1].clone());
        }
        relu(hidden).matmul(matrices[6].clone())
    }
}

fn indices(rows: impl IntoIterator<Item = usize>, device: &Device) -> Tensor<1, Int> {
    let rows: Vec<i32> = rows.into_iter().map(|row| row as i32).collect();
    let shape = [rows.len()];
    Tensor::from_data(TensorData::new(rows, shape), device)
}
