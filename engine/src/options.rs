//! What a caller chooses about a query besides its pattern: the semantics, the output, limits, the
//! plan, and the values of parameters.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use crate::graph::Value;
use crate::quoting::quoted;

/// A name that is none of an option's choices. Its text lists them.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown {option} {}: expected one of {}", quoted(.found), .choices.join(", "))]
pub struct UnknownChoice {
    option: &'static str,
    found: String,
    choices: &'static [&'static str],
}

/// Defines an enum whose variants have names in requests and on the command line, with `FromStr`
/// and `Display` for those names.
macro_rules! choices {
    (
        $(#[$attribute:meta])*
        $option:literal: enum $choice:ident {
            $($(#[$variant_attribute:meta])* $variant:ident = $name:literal,)+
        }
    ) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $choice {
            $($(#[$variant_attribute])* $variant,)+
        }

        impl $choice {
            /// Every choice, the default first. Its type changes with each new one.
            #[doc(hidden)]
            pub const ALL: [Self; [$($name),+].len()] = [$(Self::$variant),+];

            /// The name that [`str::parse`] reads.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }

        impl FromStr for $choice {
            type Err = UnknownChoice;

            fn from_str(name: &str) -> Result<Self, UnknownChoice> {
                match name {
                    $($name => Ok(Self::$variant),)+
                    _ => Err(UnknownChoice {
                        option: $option,
                        found: name.to_owned(),
                        choices: &[$($name),+],
                    }),
                }
            }
        }

        impl fmt::Display for $choice {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(self.name())
            }
        }
    };
}

choices! {
    /// What counts as a match.
    "semantics": enum Semantics {
        /// Different pattern vertices take different vertices, and different edges different edges.
        #[default]
        Subgraph = "subgraph",
        /// As `Subgraph`, and the pattern's edges take all edges among the matched vertices.
        Induced = "induced",
        /// Vertices and edges may repeat.
        Homomorphism = "homomorphism",
        /// The largest dual simulation: a set of vertices for each variable.
        Simulation = "simulation",
    }
}

choices! {
    /// What a query answers with.
    "output": enum Output {
        /// The matches themselves.
        #[default]
        Matches = "matches",
        /// Only how many there are.
        Count = "count",
    }
}

choices! {
    /// How each pattern vertex's candidates are narrowed before the search.
    "filter": enum Filter {
        /// The engine's choice.
        #[default]
        Auto = "auto",
        /// By label and degree.
        Ldf = "ldf",
        /// Also by how often each label occurs among the neighbours.
        Nlf = "nlf",
        /// GraphQL's: the pattern's neighbours must fit distinct neighbours of the candidate.
        GraphQl = "graphql",
        /// Dual simulation, to a fixed point.
        Simulation = "simulation",
    }
}

choices! {
    /// The order in which the search assigns the pattern's vertices.
    "order": enum Order {
        /// The engine's choice.
        #[default]
        Auto = "auto",
        /// Chosen during the search: the vertex most likely to fail comes next.
        Adaptive = "adaptive",
        /// RI's: the vertex with the most neighbours already ordered.
        Ri = "ri",
        /// QuickSI's: along the rarest edges.
        Qsi = "qsi",
        /// VF2++'s: breadth first from the rarest label.
        Vf2pp = "vf2pp",
        /// GraphQL's: the connected vertex with the fewest candidates.
        GraphQl = "graphql",
        /// VEQ's: chosen during the search, by the fewest candidates left.
        Veq = "veq",
        /// A trained model's. The engine has no models, and by itself treats this as `Adaptive`.
        #[doc(hidden)]
        Learned = "learned",
    }
}

choices! {
    /// Whether a trained oracle, which predicts if a branch of the search holds a match, may
    /// reorder or prune branches. The engine has no models, and by itself treats every choice as
    /// `Off`.
    #[doc(hidden)]
    "oracle": enum OracleMode {
        /// An oracle is used only where it has proved faster.
        #[default]
        Auto = "auto",
        /// No oracle is used.
        Off = "off",
        /// The likeliest branches come first, and none is dropped.
        Guide = "guide",
        /// A branch is dropped unless the oracle is confident of a match.
        Trust = "trust",
        /// A branch is dropped only if the oracle is confident that it has none.
        Backup = "backup",
        /// As `Backup`, but random dives into the branch must also fail.
        Deep = "deep",
    }
}

impl OracleMode {
    /// Whether it may miss matches.
    pub fn is_lossy(self) -> bool {
        matches!(self, Self::Trust | Self::Backup | Self::Deep)
    }
}

choices! {
    /// Which top-k algorithm answers a query with fuzzy terms. The engine has no models, and by
    /// itself treats every choice as `Star`.
    #[doc(hidden)]
    "rank": enum RankMode {
        /// `Star`, or a learned plan that has proved faster.
        #[default]
        Auto = "auto",
        /// STAR, which is exact: it fetches matches of the pattern's stars, best first, until no
        /// better match can be left.
        Star = "star",
        /// As `Star`, with an L2P model choosing which star to fetch from next.
        L2pFetch = "l2p-fetch",
        /// As `L2pFetch`, and the model may halt early.
        L2p = "l2p",
        /// SCALE, which searches only a subgraph that a model selects.
        Scale = "scale",
    }
}

impl RankMode {
    /// Whether it may miss some of the best matches.
    pub fn is_lossy(self) -> bool {
        matches!(self, Self::L2p | Self::Scale)
    }
}

/// How a query is run. A plan changes the time taken and the order of matches. Only a lossy plan
/// changes their set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// How candidates are narrowed.
    pub filter: Filter,
    /// How vertices are ordered.
    pub order: Order,
    /// Whether the search skips choices that had no part in a failure; `None` leaves it open.
    pub backjump: Option<bool>,
    /// How an oracle helps.
    #[doc(hidden)]
    pub oracle: OracleMode,
    /// How the best matches of fuzzy terms are found.
    #[doc(hidden)]
    pub rank: RankMode,
}

/// What a query asks besides its pattern. Start from [`Options::default`] and set fields.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// What counts as a match.
    pub semantics: Semantics,
    /// Keeps one of the matches that differ only by a symmetry of the pattern.
    pub unique: bool,
    /// Matches or their count.
    pub output: Output,
    /// The most matches to find. The smaller of this and the pattern's `LIMIT` holds.
    pub limit: Option<u64>,
    /// The most matches to list when neither `limit` nor `LIMIT` is given: 1,000 by default.
    pub default_match_limit: Option<u64>,
    /// How the query is run.
    pub plan: Plan,
    /// With fuzzy terms: how many of the best matches to find. `default_match_limit` does not apply.
    pub top_k: usize,
    /// What a fuzzy term must score, from 0 to 1.
    pub min_similarity: f64,
    /// With fuzzy terms: how many of the pattern's edges a match may lack.
    pub max_missing_edges: usize,
}

/// Equality fails to be reflexive only for a `min_similarity` of NaN, which is refused when a query
/// is bound.
#[doc(hidden)]
impl Eq for Options {}

impl Default for Options {
    fn default() -> Self {
        Self {
            semantics: Semantics::default(),
            unique: false,
            output: Output::default(),
            limit: None,
            default_match_limit: Some(1000),
            plan: Plan::default(),
            top_k: 10,
            min_similarity: 0.5,
            max_missing_edges: 0,
        }
    }
}

/// What a `$name` in a pattern stands for.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Parameter {
    /// Cypher's `null`.
    Null,
    /// A single value.
    Value(Value),
    /// A list of values and nulls, for the right side of `IN`.
    List(Vec<Parameter>),
}

/// A [`Parameter`] that Seine's other crates can match without a wildcard arm, for the reason that
/// [`ValueVariant`](crate::graph::ValueVariant) gives.
#[derive(Clone, Copy, Debug)]
pub enum ParameterVariant<'a> {
    /// As [`Parameter::Null`].
    Null,
    /// As [`Parameter::Value`].
    Value(&'a Value),
    /// As [`Parameter::List`].
    List(&'a [Parameter]),
}

impl Parameter {
    /// The parameter in a form that can be matched exhaustively.
    #[doc(hidden)]
    pub fn variant(&self) -> ParameterVariant<'_> {
        match self {
            Self::Null => ParameterVariant::Null,
            Self::Value(value) => ParameterVariant::Value(value),
            Self::List(items) => ParameterVariant::List(items),
        }
    }
}

/// A query's parameters, by name without the `$`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Parameters(BTreeMap<String, Parameter>);

impl Parameters {
    /// Sets a parameter, replacing an earlier one of that name.
    pub fn insert(&mut self, name: impl Into<String>, parameter: Parameter) {
        self.0.insert(name.into(), parameter);
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Parameter> {
        self.0.get(name)
    }

    /// Every parameter with its name, in the order of the names.
    #[doc(hidden)]
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Parameter)> {
        (self.0.iter()).map(|(name, parameter)| (name.as_str(), parameter))
    }
}

impl FromIterator<(String, Parameter)> for Parameters {
    fn from_iter<I: IntoIterator<Item = (String, Parameter)>>(parameters: I) -> Self {
        Self(parameters.into_iter().collect())
    }
}

#[cfg(test)]
mod tests {
    //! Parsing the names of choices.

    use super::{Order, Output};

    #[test]
    fn names_read_back() {
        for order in Order::ALL {
            assert_eq!(order.to_string().parse(), Ok(order));
        }
    }

    #[test]
    fn an_unknown_name_is_answered_with_the_choices() {
        assert_eq!(
            "rows".parse::<Output>().unwrap_err().to_string(),
            "unknown output `rows`: expected one of matches, count"
        );
    }
}
