//! Work splitting: gives part of a running search to a copy, which another thread can run.

use super::backtracker::Backtracker;
use super::frame::FrameKind;

/// A copy cannot be interrupted, so a search is split only while it holds at most this much of its
/// own, besides a few lists of all the graph's vertices.
const MAX_COPIED_BYTES: usize = 16 << 20;
const MAX_COPIED_LISTS: usize = 4;

impl<const W: usize> Backtracker<W> {
    /// Gives a copy of the search every other untried value of the lowest branch that has any.
    /// Values with the highest degree come first, so alternating shares the work more evenly than
    /// halving.
    pub(super) fn split(&mut self) -> Option<Box<Self>> {
        let list_bytes = self.problem.query().graph.vertex_bound() * size_of::<u32>();
        let max_bytes = MAX_COPIED_BYTES + MAX_COPIED_LISTS * list_bytes;
        if self.is_paused() || self.unshared_bytes() > max_bytes {
            return None;
        }
        let depth = self.lowest_branch_to_share()?;
        for frame in &mut self.frames[..=depth] {
            frame.is_shared = true;
            // A failure in one share does not prove that the whole frame fails, so no backjump may
            // skip an earlier variable.
            frame.conflict |= frame.savepoint.assigned;
        }
        let mut other = Box::new(self.clone());
        other.drop_frames(depth + 1);
        other.steps = 0;
        for frame in &mut other.frames {
            frame.total = 0;
        }
        if let (FrameKind::Branch(kept), FrameKind::Branch(given)) =
            (&mut self.frames[depth].kind, &mut other.frames[depth].kind)
        {
            kept.next += kept.stride;
            kept.stride *= 2;
            given.stride *= 2;
        }
        Some(other)
    }

    /// The depth of the lowest branch with a value to spare.
    fn lowest_branch_to_share(&self) -> Option<usize> {
        for (depth, frame) in self.frames.iter().enumerate() {
            // The top frame has no child under way, so it must keep a value.
            let kept = usize::from(depth + 1 == self.frames.len());
            match &frame.kind {
                FrameKind::Branch(branch) if branch.untried().len() > kept => return Some(depth),
                // Both searches would have to count the pending components.
                FrameKind::Product(product) if product.pending > 0 => return None,
                FrameKind::Branch(_) | FrameKind::Product(_) => {}
            }
        }
        None
    }
}
