//! From stored models to those that the stages use.

use std::sync::Arc;

use crate::{Assignment, Model, Role};
use seine_models::{Device, InService, Kind, Stored};

/// Each role, with the plan that operators know it by.
pub(crate) const ROLES: [(Role, &str); 3] = [
    (Role::Named, "learned"),
    (Role::Adopted, "auto"),
    (Role::Approximate, "approximate"),
];

pub(crate) fn in_role(models: &InService, role: Role) -> Option<&Stored> {
    match role {
        Role::Named => models.named.as_ref(),
        Role::Adopted => models.adopted.as_ref(),
        Role::Approximate => models.approximate.as_ref(),
    }
}

/// The models as a snapshot takes them, inferring on `device`.
pub fn assignments(kind: &'static Kind, models: &InService, device: &Device) -> Vec<Assignment> {
    let mut assignments: Vec<Assignment> = Vec::new();
    for (role, _) in ROLES {
        let Some(stored) = in_role(models, role) else {
            continue;
        };
        let mut known = assignments.iter().map(|one| &one.model);
        let model = known.find(|model| model.generation() == stored.generation);
        let model = model.map_or_else(|| lazily(kind, stored.clone(), device.clone()), Arc::clone);
        let stopped = models.stopped.iter().filter(|it| it.0 == stored.generation);
        stopped.for_each(|(_, plan)| model.stop(plan));
        let evaluation = &stored.checkpoint.about.evaluation;
        assignments.push(Assignment {
            model,
            role,
            speedup: evaluation.speedup_over_plain(role == Role::Approximate),
        });
    }
    assignments
}

fn lazily(kind: &'static Kind, stored: Stored, device: Device) -> Arc<Model> {
    Model::new(kind.name, stored.generation, move |graph| {
        let prepared = kind.prepare(&stored.checkpoint, &device, graph);
        let warn = |error: &_| tracing::warn!("the {} model is not used: {error}", kind.name);
        prepared.inspect_err(warn).ok()
    })
}
