//! Turns stored models into the form in which a snapshot gives them to the query stages.

use std::sync::Arc;

use seine_models::{ComputeDevice, ModelKind, ModelsInService, StoredModel};

use crate::{ModelAssignment, ModelRole, ServedModel};

/// Each role in which a model can serve, with its name in reports and metrics.
pub(crate) const ROLES: [(ModelRole, &str); 3] = [
    (ModelRole::Named, "learned"),
    (ModelRole::Adopted, "auto"),
    (ModelRole::Approximate, "approximate"),
];

/// The model that serves in this role.
pub(crate) fn in_role(models: &ModelsInService, role: ModelRole) -> Option<&StoredModel> {
    match role {
        ModelRole::Named => models.named.as_ref(),
        ModelRole::Adopted => models.adopted.as_ref(),
        ModelRole::Approximate => models.approximate.as_ref(),
    }
}

/// The model of each role, to infer on `device`. Roles that have the same generation share one
/// model, so it is prepared once.
pub fn model_assignments(
    kind: &'static ModelKind,
    models: &ModelsInService,
    device: &ComputeDevice,
) -> Vec<ModelAssignment> {
    let mut assignments: Vec<ModelAssignment> = Vec::new();
    for (role, _) in ROLES {
        let Some(stored) = in_role(models, role) else {
            continue;
        };
        let mut known = assignments.iter().map(|one| &one.model);
        let model = known.find(|model| model.generation() == stored.generation);
        let model = model.map_or_else(
            || lazy_model(kind, stored.clone(), device.clone()),
            Arc::clone,
        );
        let stopped = models.stopped.iter().filter(|it| it.0 == stored.generation);
        stopped.for_each(|(_, plan)| model.stop_plan(plan));
        let evaluation = &stored.checkpoint.metadata.evaluation;
        assignments.push(ModelAssignment {
            model,
            role,
            speedup: evaluation.speedup_over_baseline(role == ModelRole::Approximate),
        });
    }
    assignments
}

/// A model that is loaded and prepared when it is given a graph. If that fails, it is not used.
fn lazy_model(
    kind: &'static ModelKind,
    stored: StoredModel,
    device: ComputeDevice,
) -> Arc<ServedModel> {
    ServedModel::new(kind.name, stored.generation, move |graph| {
        let prepared = kind.prepare(&stored.checkpoint, &device, graph);
        let warn = |error: &_| tracing::warn!("the {} model is not used: {error}", kind.name);
        prepared.inspect_err(warn).ok()
    })
}
