//! The identity-aware graph neural network (ID-GNN; You et al., 2021) that embeds data vertices and
//! query vertices alike.
//!
//! It runs on each vertex's own neighbourhood. *Identity-aware* means that the vertex at the centre
//! sends its messages through other weights than the rest do.

use burn::tensor::Tensor;
use burn::tensor::activation::relu;

use super::gnn_graph::{CENTRE_INPUTS, EDGE_INPUTS, GnnInputs, SAMPLED_EDGES};
use crate::ModelError;
use crate::neural::{MatrixShape, read_tensor, tensor};

/// The dimensions of a vertex's embedding.
pub(super) const WIDTH: usize = 16;
const MESSAGE_WIDTH: usize = 16;

/// A vertex's point in the order-embedding space.
pub(super) type VertexEmbedding = [f32; WIDTH];

/// The matrices in their stored order, as [`embed`] names them.
pub(super) fn shapes() -> Vec<MatrixShape> {
    let (centre, bias) = ([CENTRE_INPUTS, MESSAGE_WIDTH], [1, MESSAGE_WIDTH]);
    let (edge, output) = ([EDGE_INPUTS, MESSAGE_WIDTH], [3 * MESSAGE_WIDTH, WIDTH]);
    vec![centre, bias, centre, edge, bias, output]
}

/// The forward pass: a row for each vertex, from two layers over its sampled neighbourhood.
pub(super) fn embed(matrices: &[Tensor<2>], inputs: GnnInputs) -> Tensor<2> {
    let [own, own_bias, identity, message, message_bias, output] =
        std::array::from_fn(|at| matrices[at].clone());
    let (device, count) = (own.device(), inputs.centres.len() / CENTRE_INPUTS);
    let centres = tensor(inputs.centres, [count, CENTRE_INPUTS], &device);
    let edges = tensor(inputs.edges, [count * SAMPLED_EDGES, EDGE_INPUTS], &device);
    let weights = tensor(inputs.weights, [count, 2, SAMPLED_EDGES], &device);

    let centre = relu(centres.clone().matmul(own) + own_bias);
    // The centre's message to its neighbours has weights of its own.
    let from_centre = centres.matmul(identity) + message_bias;
    let from_others = edges
        .matmul(message)
        .reshape([count, SAMPLED_EDGES, MESSAGE_WIDTH]);
    let neighbours = relu(from_others + from_centre.reshape([count, 1, MESSAGE_WIDTH]));
    // Summing keeps a subgraph's embedding below the whole graph's. Outgoing and incoming edges are
    // summed apart.
    let sums = weights.matmul(neighbours).log1p();
    Tensor::cat(vec![centre, sums.reshape([count, 2 * MESSAGE_WIDTH])], 1).matmul(output)
}

/// Runs [`embed`], and reads the embeddings back from the device.
pub(super) fn embeddings(
    matrices: &[Tensor<2>],
    inputs: GnnInputs,
) -> Result<Vec<VertexEmbedding>, ModelError> {
    if inputs.centres.is_empty() {
        return Ok(Vec::new());
    }
    Ok(read_tensor(embed(matrices, inputs))?.as_chunks().0.to_vec())
}
