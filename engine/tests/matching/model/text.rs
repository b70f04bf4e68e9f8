//! Prints a pattern as text and parameters.

use seine_engine::{Parameter, Parameters, Value};

use super::{Element, Expression, Link, Operator, Properties, Shape};

struct Printer<'a> {
    shape: &'a Shape,
    parameters: Vec<(String, Parameter)>,
}

impl Shape {
    /// The text returns [`Shape::columns`].
    pub(crate) fn print(&self) -> (String, Parameters) {
        let mut printer = Printer {
            shape: self,
            parameters: Vec::new(),
        };
        let mut text = format!("MATCH {}", printer.paths().join(", "));
        let conditions = self.conditions.iter().map(|term| printer.condition(term));
        let conditions: Vec<_> = conditions.collect();
        if !conditions.is_empty() {
            text += &format!(" WHERE {}", conditions.join(" AND "));
        }
        if self.links.iter().any(|link| link.named) {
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

fn name(element: Element) -> String {
    match element {
        Element::Node(node) => format!("v{node}"),
        Element::Link(link) => format!("e{link}"),
    }
}

impl Printer<'_> {
    fn paths(&mut self) -> Vec<String> {
        let Shape { nodes, links, .. } = self.shape;
        let mut paths = Vec::new();
        for (index, node) in nodes.iter().enumerate() {
            let touches = |link: &Link| link.source == index || link.target == index;
            if !node.anonymous || !links.iter().any(touches) {
                paths.push(self.declaration(index));
            }
        }
        for (index, link) in links.iter().enumerate() {
            paths.push(self.link(link, index));
        }
        paths
    }

    fn declaration(&mut self, index: usize) -> String {
        let node = &self.shape.nodes[index];
        let name = (!node.anonymous).then(|| name(Element::Node(index)));
        let mut parts = vec![name.as_deref().unwrap_or_default()];
        parts.extend(&node.labels);
        let term = self.term(node.term.as_deref());
        format!("({}{term}{})", parts.join(":"), self.map(&node.properties))
    }

    fn link(&mut self, link: &Link, index: usize) -> String {
        let [source, target] = [link.source, link.target].map(|end| {
            if self.shape.nodes[end].anonymous {
                self.declaration(end)
            } else {
                format!("(v{end})")
            }
        });
        let name = link.named.then(|| name(Element::Link(index)));
        let mut details = name.unwrap_or_default();
        if !link.kinds.is_empty() {
            details += &format!(":{}", link.kinds.join("|"));
        }
        details += &self.term(link.term.as_deref());
        details += &self.map(&link.properties);
        if !details.is_empty() {
            details = format!("[{details}]");
        }
        match (link.arrow, index % 2) {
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

    fn map(&mut self, properties: &Properties) -> String {
        let entry = |(key, value)| format!("{key}: {}", self.constant(Some(value)));
        let entries: Vec<_> = properties.iter().map(entry).collect();
        if entries.is_empty() {
            return String::new();
        }
        format!(" {{{}}}", entries.join(", "))
    }

    fn condition(&mut self, condition: &Expression) -> String {
        let text = self.expression(condition);
        match condition.elements().first() {
            Some(&element) if self.shape.costly => {
                let long = self.parameter(Parameter::Value(Value::Text("x".repeat(400_000))));
                format!("({text} OR id({}) STARTS WITH {long})", name(element))
            }
            _ => text,
        }
    }

    fn expression(&mut self, expression: &Expression) -> String {
        match expression {
            Expression::Constant(value) => self.constant(value.as_ref()),
            Expression::Property(element, key) => format!("{}.{key}", name(*element)),
            Expression::Id(element) => format!("id({})", name(*element)),
            Expression::Same(left, right) => format!("{} = {}", name(*left), name(*right)),
            Expression::HasLabel(node, label) => format!("v{node}:{label}"),
            Expression::Binary(operator, left, right) => {
                let (left, right) = (self.expression(left), self.expression(right));
                format!("({left} {} {right})", symbol(*operator))
            }
            Expression::In(item, list) => {
                format!("{} IN {}", self.expression(item), self.list(list))
            }
            Expression::IsNull(inner) => format!("{} IS NULL", self.expression(inner)),
            Expression::Not(inner) => format!("NOT {}", self.expression(inner)),
            Expression::Joined(link) => self.link(link, link.source),
        }
    }

    fn constant(&mut self, value: Option<&Value>) -> String {
        match value {
            _ if self.shape.parameterised => self.parameter(as_parameter(value)),
            None => "null".to_owned(),
            Some(Value::Text(text)) => format!("'{}'", text.replace('\\', r"\\")),
            Some(value) => value.as_ref().to_string(),
        }
    }

    fn list(&mut self, list: &[Option<Value>]) -> String {
        let items = list.iter().map(Option::as_ref);
        if self.shape.parameterised {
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

fn symbol(operator: Operator) -> &'static str {
    match operator {
        Operator::Equal => "=",
        Operator::NotEqual => "<>",
        Operator::Less => "<",
        Operator::LessOrEqual => "<=",
        Operator::Greater => ">",
        Operator::GreaterOrEqual => ">=",
        Operator::StartsWith => "STARTS WITH",
        Operator::EndsWith => "ENDS WITH",
        Operator::Contains => "CONTAINS",
        Operator::And => "AND",
        Operator::Or => "OR",
    }
}
