//! Warnings for the clauses and request fields that a query accepts but does not act on.
//!
//! Only what the user wrote is named, never a default. A field that only permits something, such as
//! `threads` or `approximate`, is never named: a query that does not use the permission still obeys
//! it. The warnings for a learned plan that is not followed come with the choice of its model.

use seine_engine::{
    Filter, Options, OracleMode, Order, Output, Pattern, RankMode, RankedQuery, Semantics,
};

use super::request::Request;

impl Request {
    /// The warnings for a pattern without fuzzy terms.
    pub(crate) fn warn_ignored_when_exact(
        &self,
        pattern: &Pattern,
        options: &Options,
        warnings: &mut Vec<String>,
    ) {
        const REASON: &str = "on a pattern without fuzzy terms";

        let allows_missing_edges = self.max_missing_edges.is_some_and(|edges| edges > 0);
        let ranking = [
            ("top_k", self.top_k.is_some()),
            ("min_similarity", self.min_similarity.is_some()),
            ("max_missing_edges", allows_missing_edges),
        ];
        warn(warnings, ranking, REASON);
        if options.semantics == Semantics::Simulation {
            self.warn_ignored_under_simulation(pattern, options, warnings);
            let plan = options.plan;
            let search = [
                ("plan.order", plan.order != Order::Auto),
                ("plan.backjump", plan.backjump.is_some()),
            ];
            warn(warnings, search, "under simulation, which has no search");
            warn(
                warnings,
                [("plan.rank", plan.rank != RankMode::Auto)],
                REASON,
            );
        }
    }

    /// The warnings for a pattern with fuzzy terms.
    pub(crate) fn warn_ignored_when_ranked(
        &self,
        pattern: &Pattern,
        query: &RankedQuery,
        warnings: &mut Vec<String>,
    ) {
        let options = query.options();
        let (plan, is_simulation) = (options.plan, options.semantics == Semantics::Simulation);
        let names_oracle = !matches!(plan.oracle, OracleMode::Auto | OracleMode::Off);
        let exact_only = [
            ("plan.filter", plan.filter != Filter::Auto && !is_simulation),
            ("plan.order", plan.order != Order::Auto),
            ("plan.backjump", plan.backjump.is_some()),
            ("plan.oracle", names_oracle),
        ];
        warn(warnings, exact_only, "on a pattern with fuzzy terms");
        if is_simulation {
            warn(warnings, [("top_k", self.top_k.is_some())], GIVES_SETS);
            self.warn_ignored_under_simulation(pattern, options, warnings);
        } else if query.plain().output() == Output::Count {
            warnings.push("a ranked query counts only its best `top_k` matches".to_owned());
        }
    }

    /// The warnings that a simulation gets with or without fuzzy terms. `RETURN count(*)` is obeyed.
    fn warn_ignored_under_simulation(
        &self,
        pattern: &Pattern,
        options: &Options,
        warnings: &mut Vec<String>,
    ) {
        let about_matches = [
            ("RETURN", pattern.has_return_columns()),
            ("LIMIT", pattern.has_limit()),
            ("limit", self.limit.is_some()),
            ("unique", options.unique),
        ];
        warn(warnings, about_matches, GIVES_SETS);
        let names_other_filter = !matches!(options.plan.filter, Filter::Auto | Filter::Simulation);
        let reason = "under simulation, which always uses the `simulation` filter";
        warn(warnings, [("plan.filter", names_other_filter)], reason);
    }
}

/// Why a simulation ignores whatever selects or shapes matches.
const GIVES_SETS: &str = "under simulation, which gives sets";

/// Adds a warning for each clause or field that is marked as given.
fn warn<const N: usize>(warnings: &mut Vec<String>, names: [(&str, bool); N], reason: &str) {
    for (name, is_given) in names {
        if is_given {
            warnings.push(format!("`{name}` has no effect {reason}"));
        }
    }
}
