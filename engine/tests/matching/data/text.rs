//! Prints a test's pattern in the query language, so that the engine's parser is tested too.

use seine_engine::{Parameter, Parameters, Value, ValueVariant};

use super::{PropertyMap, TestElement, TestExpression, TestOperator, TestPattern, TestPatternEdge};

/// Writes the parts of one [`TestPattern`] as text, and collects the parameters that they use.
struct TestPatternPrinter<'a> {
    pattern: &'a TestPattern,
    parameters: Vec<(String, Parameter)>,
}

impl TestPattern {
    /// The pattern's text and parameters. The text returns [`TestPattern::columns`].
    pub(crate) fn print(&self) -> (String, Parameters) {
        let mut printer = TestPatternPrinter {
            pattern: self,
            parameters: Vec::new(),
        };
        let mut text = format!("MATCH {}", printer.paths().join(", "));
        let conditions = self.conditions.iter().map(|term| printer.condition(term));
        let conditions: Vec<_> = conditions.collect();
        if !conditions.is_empty() {
            text += &format!(" WHERE {}", conditions.join(" AND "));
        }
        if self.edges.iter().any(|query_edge| query_edge.named) {
            let columns: Vec<_> = self.columns().into_iter().map(name).collect();
            text += &format!(" RETURN {}", columns.join(", "));
        }
        if let Some(limit) = self.limit {
            let limit = printer.constant(Some(&Value::Integer(limit as i64)));
            text += &format!(" LIMIT {limit}");
        }
        (text, Parameters::from_iter(printer.parameters))
    }
}

/// An element's variable in the text.
fn name(element: TestElement) -> String {
    match element {
        TestElement::Vertex(query_vertex) => format!("v{query_vertex}"),
        TestElement::Edge(query_edge) => format!("e{query_edge}"),
    }
}

impl TestPatternPrinter<'_> {
    /// The comma-separated parts of `MATCH`: the vertices, and then the edges. An anonymous vertex
    /// with an edge is written within that edge.
    fn paths(&mut self) -> Vec<String> {
        let TestPattern {
            vertices: query_vertices,
            edges: query_edges,
            ..
        } = self.pattern;
        let mut paths = Vec::new();
        for (index, query_vertex) in query_vertices.iter().enumerate() {
            let touches = |query_edge: &TestPatternEdge| {
                query_edge.source == index || query_edge.target == index
            };
            if !query_vertex.anonymous || !query_edges.iter().any(touches) {
                paths.push(self.declaration(index));
            }
        }
        for (index, query_edge) in query_edges.iter().enumerate() {
            paths.push(self.edge(query_edge, index));
        }
        paths
    }

    fn declaration(&mut self, index: usize) -> String {
        let query_vertex = &self.pattern.vertices[index];
        let name = (!query_vertex.anonymous).then(|| name(TestElement::Vertex(index)));
        let mut parts = vec![name.as_deref().unwrap_or_default()];
        parts.extend(&query_vertex.labels);
        let term = self.term(query_vertex.term.as_deref());
        format!(
            "({}{term}{})",
            parts.join(":"),
            self.map(&query_vertex.properties)
        )
    }

    /// A query edge with its ends. An arrow with an odd `index` is written from right to left, so
    /// that both forms are tested.
    fn edge(&mut self, query_edge: &TestPatternEdge, index: usize) -> String {
        let [source, target] = [query_edge.source, query_edge.target].map(|end| {
            if self.pattern.vertices[end].anonymous {
                self.declaration(end)
            } else {
                format!("(v{end})")
            }
        });
        let name = query_edge.named.then(|| name(TestElement::Edge(index)));
        let mut details = name.unwrap_or_default();
        if !query_edge.types.is_empty() {
            details += &format!(":{}", query_edge.types.join("|"));
        }
        details += &self.term(query_edge.term.as_deref());
        details += &self.map(&query_edge.properties);
        if !details.is_empty() {
            details = format!("[{details}]");
        }
        match (query_edge.arrow, index % 2) {
            (false, _) => format!("{source}-{details}-{target}"),
            (true, 0) => format!("{source}-{details}->{target}"),
            (true, _) => format!("{target}<-{details}-{source}"),
        }
    }

    fn term(&mut self, term: Option<&str>) -> String {
        let text = term.map(|term| Value::Text(term.to_owned()));
        text.map_or(String::new(), |text| {
            format!(" ~{}", self.constant(Some(&text)))
        })
    }

    fn map(&mut self, properties: &PropertyMap) -> String {
        let entry = |(key, value)| format!("{key}: {}", self.constant(Some(value)));
        let entries: Vec<_> = properties.iter().map(entry).collect();
        if entries.is_empty() {
            return String::new();
        }
        format!(" {{{}}}", entries.join(", "))
    }

    fn condition(&mut self, condition: &TestExpression) -> String {
        let text = self.expression(condition);
        match condition.elements().first() {
            Some(&element) if self.pattern.costly => {
                let long = self.parameter(Parameter::Value(Value::Text("x".repeat(400_000))));
                format!("({text} OR id({}) STARTS WITH {long})", name(element))
            }
            _ => text,
        }
    }

    fn expression(&mut self, expression: &TestExpression) -> String {
        match expression {
            TestExpression::Constant(value) => self.constant(value.as_ref()),
            TestExpression::Property(element, key) => format!("{}.{key}", name(*element)),
            TestExpression::Id(element) => format!("id({})", name(*element)),
            TestExpression::Same(left, right) => format!("{} = {}", name(*left), name(*right)),
            TestExpression::HasLabel(query_vertex, label) => format!("v{query_vertex}:{label}"),
            TestExpression::Binary(operator, left, right) => {
                let (left, right) = (self.expression(left), self.expression(right));
                format!("({left} {} {right})", symbol(*operator))
            }
            TestExpression::In(item, list) => {
                format!("{} IN {}", self.expression(item), self.list(list))
            }
            TestExpression::IsNull(inner) => format!("{} IS NULL", self.expression(inner)),
            TestExpression::Not(inner) => format!("NOT {}", self.expression(inner)),
            TestExpression::EdgeExists(query_edge) => self.edge(query_edge, query_edge.source),
        }
    }

    fn constant(&mut self, value: Option<&Value>) -> String {
        if self.pattern.parameterised {
            return self.parameter(as_parameter(value));
        }
        let Some(value) = value.map(Value::as_ref) else {
            return "null".to_owned();
        };
        match value.variant() {
            ValueVariant::Text(text) => format!("'{}'", text.replace('\\', r"\\")),
            ValueVariant::Integer(_) | ValueVariant::Float(_) | ValueVariant::Boolean(_) => {
                value.to_string()
            }
        }
    }

    fn list(&mut self, list: &[Option<Value>]) -> String {
        let items = list.iter().map(Option::as_ref);
        if self.pattern.parameterised {
            return self.parameter(Parameter::List(items.map(as_parameter).collect()));
        }
        let items: Vec<_> = items.map(|item| self.constant(item)).collect();
        format!("[{}]", items.join(", "))
    }

    fn parameter(&mut self, value: Parameter) -> String {
        let name = format!("p{}", self.parameters.len());
        self.parameters.push((name.clone(), value));
        format!("${name}")
    }
}

fn as_parameter(value: Option<&Value>) -> Parameter {
    value.cloned().map_or(Parameter::Null, Parameter::Value)
}

fn symbol(operator: TestOperator) -> &'static str {
    match operator {
        TestOperator::Equal => "=",
        TestOperator::NotEqual => "<>",
        TestOperator::Less => "<",
        TestOperator::LessOrEqual => "<=",
        TestOperator::Greater => ">",
        TestOperator::GreaterOrEqual => ">=",
        TestOperator::StartsWith => "STARTS WITH",
        TestOperator::EndsWith => "ENDS WITH",
        TestOperator::Contains => "CONTAINS",
        TestOperator::And => "AND",
        TestOperator::Or => "OR",
    }
}
