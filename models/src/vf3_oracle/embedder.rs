//! An identity-aware GNN that embeds vertices.

use burn::tensor::Tensor;
use burn::tensor::activation::relu;

use super::gnn_graph::{CENTRE_INPUTS, EDGE_INPUTS, GnnInputs, SAMPLED_EDGES};
use crate::ModelError;
use crate::neural::{MatrixShape, read_tensor, tensor};

/// Of a vertex's embedding.
pub(super) const WIDTH: usize = 16;
const MESSAGE_WIDTH: usize = 16;

pub(super) type VertexEmbedding = [f32; WIDTH];

pub(super) fn shapes() -> Vec<MatrixShape> {
    let (centre, bias) = ([CENTRE_INPUTS, MESSAGE_WIDTH], [1, MESSAGE_WIDTH]);
    let (spoke, output) = ([EDGE_INPUTS, MESSAGE_WIDTH], [3 * MESSAGE_WIDTH, WIDTH]);
    vec![centre, bias, centre, spoke, bias, output]
}

/// A row for each vertex, from two layers on its own sampled neighbourhood.
pub(super) fn embed(matrices: &[Tensor<2>], inputs: GnnInputs) -> Tensor<2> {
    let [own, own_bias, identity, message, message_bias, output] =
        std::array::from_fn(|at| matrices[at].clone());
    let (device, count) = (own.device(), inputs.centres.len() / CENTRE_INPUTS);
    let centres = tensor(inputs.centres, [count, CENTRE_INPUTS], &device);
    let spokes = tensor(inputs.edges, [count * SAMPLED_EDGES, EDGE_INPUTS], &device);
    let weights = tensor(inputs.weights, [count, 2, SAMPLED_EDGES], &device);

    let centre = relu(centres.clone().matmul(own) + own_bias);
    // The identity: the centre's message to its neighbours has weights of its own.
    let from_centre = centres.matmul(identity) + message_bias;
    let from_others = spokes
        .matmul(message)
        .reshape([count, SAMPLED_EDGES, MESSAGE_WIDTH]);
    let neighbours = relu(from_others + from_centre.reshape([count, 1, MESSAGE_WIDTH]));
    // Sums keep a subgraph's embedding below the graph's. The two directions stay apart.
    let sums = weights.matmul(neighbours).log1p();
    Tensor::cat(vec![centre, sums.reshape([count, 2 * MESSAGE_WIDTH])], 1).matmul(output)
}

pub(super) fn embeddings(
    matrices: &[Tensor<2>],
    inputs: GnnInputs,
) -> Result<Vec<VertexEmbedding>, ModelError> {
    if inputs.centres.is_empty() {
        return Ok(Vec::new());
    }
    Ok(read_tensor(embed(matrices, inputs))?.as_chunks().0.to_vec())
}
