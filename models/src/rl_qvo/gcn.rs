//! Two graph convolutions and a two-layer MLP, which score a pattern's vertices.

use burn::tensor::activation::{log_softmax, relu};
use burn::tensor::{Device, Int, Tensor, TensorData};

use super::query_features::QueryFeatures;
use crate::neural::{MatrixShape, tensor};

const WIDTH: usize = 64;
/// Far below any score, and still finite when multiplied by a probability of zero.
const MASKED: f32 = -1e4;

/// The sizes of a network's inputs.
#[derive(Clone, Copy, Debug)]
pub(super) struct VertexScorer {
    /// Of each vertex, for the graph layers.
    pub(super) vertex_features: usize,
    /// Of each choice, for the MLP.
    pub(super) step_features: usize,
    pub(super) graph_layers: bool,
    /// Whether the MLP also sees a vertex's own features, which convolution blurs.
    pub(super) skip_connection: bool,
}

/// A pattern with features for each vertex.
pub(super) type GcnInput<'a> = (&'a QueryFeatures, Vec<f32>);

/// The vertices of several views, each padded to `stride` rows.
pub(super) struct QueryEmbeddings {
    rows: Tensor<2>,
    stride: usize,
}

/// Vertices to be scored, in groups that each make one decision.
#[derive(Debug, Default)]
pub(super) struct ActionBatch {
    /// A view's number and a vertex of it.
    vertices: Vec<[usize; 2]>,
    features: Vec<f32>,
    group_sizes: Vec<usize>,
}

impl ActionBatch {
    pub(super) fn add_group(&mut self, view: usize, vertices: &[usize], features: &[f32]) {
        (self.vertices).extend(vertices.iter().map(|&vertex| [view, vertex]));
        self.features.extend_from_slice(features);
        self.group_sizes.push(vertices.len());
    }

    pub(super) fn largest_group(&self) -> usize {
        self.group_sizes.iter().copied().max().unwrap_or(0)
    }

    /// A row for each group, padded with choices that have no chance.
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
    pub(super) fn shapes(&self) -> Vec<MatrixShape> {
        let (square, bias) = ([WIDTH, WIDTH], [1, WIDTH]);
        let (vertex, step) = ([self.vertex_features, WIDTH], [self.step_features, WIDTH]);
        let mut shapes = vec![vertex, bias, square, bias, square, bias, [WIDTH, 1]];
        shapes.extend(self.skip_connection.then_some(vertex));
        shapes.extend((self.step_features > 0).then_some(step));
        shapes
    }

    /// The graph layers, and as much of the MLP's first layer as does not depend on the step.
    pub(super) fn embed(&self, matrices: &[Tensor<2>], views: &[GcnInput<'_>]) -> QueryEmbeddings {
        let device = matrices[0].device();
        let stride = views.iter().map(|view| view.0.len()).max().unwrap_or(0);
        let (count, rows) = (views.len(), views.len() * stride);
        let mut features = Vec::with_capacity(rows * self.vertex_features);
        let mut adjacency = vec![0.0; rows * stride];
        for (number, (sketch, values)) in views.iter().enumerate() {
            features.extend_from_slice(values);
            features.resize((number + 1) * stride * self.vertex_features, 0.0);
            sketch.write_adjacency(&mut adjacency[number * stride * stride..], stride);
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

    /// A column with a score for each choice.
    pub(super) fn score(
        &self,
        matrices: &[Tensor<2>],
        embedding: &QueryEmbeddings,
        choices: &ActionBatch,
    ) -> Tensor<2> {
        let device = matrices[0].device();
        let rows = (choices.vertices.iter()).map(|[view, vertex]| view * embedding.stride + vertex);
        let mut hidden = embedding.rows.clone().select(0, indices(rows, &device));
        if self.step_features > 0 {
            let shape = [choices.vertices.len(), self.step_features];
            let features = tensor(choices.features.clone(), shape, &device);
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
