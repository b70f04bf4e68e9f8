//! Gives part of a search away.

use super::backtracker::Backtracker;
use super::frame::FrameKind;

impl<const W: usize> Backtracker<W> {
    /// Hands over every other untried value of the lowest branch that has any.
    /// Alternating shares the hubs, which come first, evenly.
    pub(super) fn split(&mut self) -> Option<Box<Self>> {
        if self.oracle.as_ref().is_some_and(|it| it.is_waiting()) {
            return None;
        }
        let depth = self.lowest_branch_to_share()?;
        for frame in &mut self.frames[..=depth] {
            frame.is_shared = true;
            // Finding nothing in a share says nothing of the variables before it.
            frame.conflict |= frame.savepoint.assigned;
        }
        let mut other = Box::new(self.clone());
        other.drop_frames(depth + 1);
        other.steps = 0;
        if let Some(consultation) = &mut other.oracle {
            consultation.start_part(depth + 1);
        }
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

    fn lowest_branch_to_share(&self) -> Option<usize> {
        for (depth, frame) in self.frames.iter().enumerate() {
            // The topmost frame has no child under way, so it must keep a value.
            let kept = usize::from(depth + 1 == self.frames.len());
            match &frame.kind {
                FrameKind::Branch(branch) if branch.untried().len() > kept => return Some(depth),
                // Both searches would have to count the waiting parts.
                FrameKind::Product(parts) if parts.pending > 0 => return None,
                FrameKind::Branch(_) | FrameKind::Product(_) => {}
            }
        }
        None
    }
}
