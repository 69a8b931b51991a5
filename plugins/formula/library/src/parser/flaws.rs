//! What to say when a text departs from the grammar.

use super::{MAX_NESTING, Parser};
use crate::function::Function;
use crate::lexer::Token;
use crate::mistake::{Flaw, Span, did_you_mean, quoted};

pub(super) fn never_closed(open: Span, close: Token) -> Box<Flaw> {
    let sign = if close == Token::Close { ')' } else { ']' };
    Flaw::new(open, "this bracket is never closed", format!("add the missing `{sign}`")).into()
}

impl Parser<'_> {
    pub(super) fn too_deep(&self) -> Box<Flaw> {
        let problem = format!("the formula nests deeper than the limit of {MAX_NESTING}");
        Flaw::new(self.peek().1, problem, "move inner parts to [define]").into()
    }

    pub(super) fn missing_value(&self) -> Box<Flaw> {
        let (token, span) = self.peek();
        let problem = match token {
            Token::End if self.position == 0 => "the formula is empty".into(),
            Token::End => "the formula ends too early".into(),
            _ => format!("a value is missing before {}", quoted(&self.text[span.clone()])),
        };
        let advice = match self.position.checked_sub(1).map(|before| self.tokens[before].0) {
            Some(Token::Remainder) => "`%` is the remainder; write a percentage as in 0.05",
            _ => "put a number, a name or a bracket here",
        };
        Flaw::new(span, problem, advice).into()
    }

    pub(super) fn missing_index(&self) -> Box<Flaw> {
        Flaw::new(self.peek().1, "an index and its values are missing", "write `i in range(n)`")
            .into()
    }

    pub(super) fn missing_operator(&self) -> Box<Flaw> {
        let (token, span) = self.peek();
        let (problem, advice) = match token {
            Token::Close => ("this bracket was never opened", "remove it, or add the missing `(`"),
            Token::CloseSquare => {
                ("this bracket was never opened", "remove it, or add the missing `[`")
            }
            Token::Comma => ("unexpected `,`", "write decimals with a point, as in 0.5"),
            Token::Compare(_) => {
                ("unexpected comparison", "put `if` before a condition on an index")
            }
            Token::Power | Token::Superscript(_) | Token::OpenSquare => {
                ("this power is ambiguous", "put brackets around its base")
            }
            Token::Name => match &self.text[span.clone()] {
                "for" => (
                    "unexpected `for`",
                    "write `sum(x[i] for i in range(n))`, or a list `[x[i] for ...]`",
                ),
                "if" => {
                    ("unexpected `if`", "to choose between values, write `select(a < b, x, y)`")
                }
                name if name.trim_matches(['_', '0']).is_empty() => {
                    ("unexpected `_`", "write a large number without separators, or as in 1e6")
                }
                _ => return self.missing_product(),
            },
            _ => return self.missing_product(),
        };
        Flaw::new(span, problem, advice).into()
    }

    fn missing_product(&self) -> Box<Flaw> {
        let (before, span) = (self.tokens[self.position - 1].1.clone(), self.peek().1);
        let name = &self.text[before.clone()];
        if Function::named(name).is_some() {
            let advice = format!("put its arguments in brackets: `{name}(...)`");
            return Flaw::new(before, format!("`{name}` is a function"), advice).into();
        }
        let product = format!("{name}*{}", &self.text[span.clone()]);
        let advice = format!("to multiply, write {}", quoted(&product));
        Flaw::new(span, "an operator such as `*` is missing", advice).into()
    }

    pub(super) fn unknown_function(&self, span: Span) -> Box<Flaw> {
        let name = &self.text[span.clone()];
        let advice = if name == "pow" {
            "write `a^b` for a power".into()
        } else {
            let guess = did_you_mean(name, Function::names()).map(|guess| guess + " ");
            let known = Function::names().collect::<Vec<_>>().join(", ");
            let [product, index] = ["*(", "["].map(|sign| quoted(&format!("{name}{sign}")));
            format!(
                "{}To multiply, write {product}; to index, {index}. The functions are {known}",
                guess.unwrap_or_default()
            )
        };
        Flaw::new(span, format!("unknown function {}", quoted(name)), advice).into()
    }

    pub(super) fn wrong_arity(&self, span: Span, function: Function, count: usize) -> Box<Flaw> {
        let (name, (allowed, example)) = (function.name, function.arguments());
        let wanted = match allowed.into_inner() {
            (1, 1) => "1 argument".into(),
            (least, usize::MAX) => format!("{least} or more arguments"),
            (least, most) if least == most => format!("{least} arguments"),
            (least, most) => format!("{least} to {most} arguments"),
        };
        let call = span.start..self.tokens[self.position - 1].1.end;
        let problem = format!("`{name}` takes {wanted}, but has {count}");
        Flaw::new(call, problem, format!("write `{name}({example})`")).into()
    }
}
