//! A template or log format on its own.

use std::cell::RefCell;

use rackline_setup::{EscapeSpec, SetupError, check_tokens, parse_options};
use rackline_template::{Host, Names, Template};
use serde::Serialize;

use crate::values::{Values, split};

pub struct Renderer {
    template: Template,
    from_wire: bool,
    text: Vec<u8>,
    room: RefCell<Vec<u8>>,
}

/// A template that only joins text and values, which JS can do without a call.
#[derive(Serialize)]
pub struct Join {
    pub texts: Vec<String>,
    /// The variable that stands after each text but the last.
    pub variables: Vec<u32>,
}

impl Renderer {
    fn new(template: Template, from_wire: bool) -> Self {
        Self {
            template,
            from_wire,
            text: Vec::new(),
            room: RefCell::default(),
        }
    }

    pub fn template(source: &str) -> Result<Self, SetupError> {
        let template = Template::parse(source, Names::Any, None)
            .map_err(|error| SetupError::template(source, &error))?;
        Ok(Self::new(template, false))
    }

    /// `escape` is JSON. With `tokens`, each `$e{name}` must be one of them.
    pub fn log_format(
        host: Host,
        format: &str,
        escape: &str,
        from_wire: bool,
        tokens: Option<&[String]>,
    ) -> Result<Self, SetupError> {
        let escape = parse_options::<EscapeSpec>("escape", escape)?.into();
        let template = Template::parse_log_on(host, format, escape)
            .map_err(|error| SetupError::log_format(format, &error))?;
        tokens.map_or(Ok(()), |tokens| check_tokens(template.variables(), tokens))?;
        Ok(Self::new(template, from_wire))
    }

    /// The kind and name of each, in the order in which `render` takes their values.
    pub fn variables(&self) -> Vec<Vec<String>> {
        self.template
            .variables()
            .iter()
            .map(|variable| variable.key().into())
            .collect()
    }

    pub fn join(&self) -> Option<Join> {
        self.template.as_join().map(|(texts, indices)| Join {
            texts: texts.into_iter().map(Into::into).collect(),
            variables: indices.into_iter().map(|index| index as u32).collect(),
        })
    }

    #[inline]
    pub fn render(&mut self, values: &[u16], time_ms: f64, duration_ms: f64) -> &[u8] {
        let values = split(values).collect();
        let from_wire = self.from_wire;
        self.text.clear();
        self.template.render(
            &Values {
                values,
                from_wire,
                time_ms,
                duration_ms,
                room: &self.room,
            },
            &mut self.text,
        );
        &self.text
    }
}
