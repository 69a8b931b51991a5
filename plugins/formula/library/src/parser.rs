//! Turns a formula into a flat list of operations, which nothing needs recursion to walk.

use crate::function::Function;
use crate::lexer::{Relation, Token, tokens};
use crate::mistake::{Flaw, Span, did_you_mean, quoted};

/// The longest formula, in bytes: room for a generated sum of tens of thousands of terms.
pub const MAX_LENGTH: usize = 1_000_000;
/// How deeply brackets, signs and powers may nest. The parser recurses, and even an unoptimised
/// build must fit this many levels in a thread's stack.
pub const MAX_NESTING: usize = 256;

/// One operation of a formula in postfix order: it takes its arguments from a stack.
#[derive(Clone, Debug, PartialEq)]
pub enum Operation {
    Number(f64),
    /// The name at this place in the text.
    Name(Span),
    Apply(Function),
}

/// A parsed formula, or one side of a comparison.
#[derive(Clone, Debug, PartialEq)]
pub struct Expression {
    pub operations: Vec<Operation>,
    pub span: Span,
}

/// Two expressions and how they compare.
#[derive(Clone, Debug, PartialEq)]
pub struct Comparison {
    pub left: Expression,
    pub relation: Relation,
    pub right: Expression,
}

/// Parses a formula that has a value.
pub fn expression(text: &str) -> Result<Expression, Flaw> {
    let mut parser = Parser::new(text)?;
    let expression = parser.side()?;
    parser.expect_end()?;
    Ok(expression)
}

/// Parses `a <= b`, or a range such as `a <= b <= c`, which gives two comparisons.
pub fn comparisons(text: &str) -> Result<Vec<Comparison>, Flaw> {
    let mut parser = Parser::new(text)?;
    let mut left = parser.side()?;
    let mut found: Vec<Comparison> = Vec::new();
    while let (Token::Compare(relation), span) = parser.peek() {
        let is_range = matches!(&found[..], [first] if first.relation == relation);
        if !found.is_empty() && (!is_range || relation == Relation::Equal) {
            let advice =
                "write a range as `low <= x <= high`, and anything else as two constraints";
            return Err(Flaw::new(span, "these comparisons do not form a range", advice));
        }
        parser.position += 1;
        let right = parser.side()?;
        found.push(Comparison { left, relation, right: right.clone() });
        left = right;
    }
    parser.expect_end()?;
    if found.is_empty() {
        let advice = "compare two sides with `<=`, `>=` or `==`, as in `x <= 1`";
        return Err(Flaw::new(left.span, "a constraint needs a comparison", advice));
    }
    Ok(found)
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token, Span)>,
    position: usize,
    nesting: usize,
    operations: Vec<Operation>,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Result<Self, Flaw> {
        if text.len() > MAX_LENGTH {
            let problem = format!("the formula is longer than the limit of {MAX_LENGTH} bytes");
            return Err(Flaw::new(0..0, problem, "move parts of it to [define]"));
        }
        Ok(Self { text, tokens: tokens(text)?, position: 0, nesting: 0, operations: Vec::new() })
    }

    fn peek(&self) -> (Token, Span) {
        self.tokens[self.position].clone()
    }

    fn accept(&mut self, token: Token) -> bool {
        let found = self.peek().0 == token;
        self.position += usize::from(found);
        found
    }

    fn apply(&mut self, function: Function) {
        self.operations.push(Operation::Apply(function));
    }

    fn side(&mut self) -> Result<Expression, Flaw> {
        let start = self.peek().1.start;
        self.sum()?;
        let span = start..self.tokens[self.position - 1].1.end;
        Ok(Expression { operations: std::mem::take(&mut self.operations), span })
    }

    fn sum(&mut self) -> Result<(), Flaw> {
        let signs = [(Token::Plus, Function::Add), (Token::Minus, Function::Subtract)];
        self.chain(signs, Self::product)
    }

    fn product(&mut self) -> Result<(), Flaw> {
        let signs = [(Token::Times, Function::Multiply), (Token::Divide, Function::Divide)];
        self.chain(signs, Self::factor)
    }

    /// Operands joined by either of two signs, grouped to the left.
    fn chain(
        &mut self,
        signs: [(Token, Function); 2],
        operand: fn(&mut Self) -> Result<(), Flaw>,
    ) -> Result<(), Flaw> {
        operand(self)?;
        while let Some(&(_, function)) = signs.iter().find(|(sign, _)| self.accept(*sign)) {
            operand(self)?;
            self.apply(function);
        }
        Ok(())
    }

    /// A signed power. Every recursion passes through here.
    fn factor(&mut self) -> Result<(), Flaw> {
        if self.nesting > MAX_NESTING {
            let problem = format!("the formula nests deeper than the limit of {MAX_NESTING}");
            return Err(Flaw::new(self.peek().1, problem, "move inner parts to [define]"));
        }
        self.nesting += 1;
        if self.accept(Token::Minus) {
            self.factor()?;
            self.apply(Function::Negate);
        } else if self.accept(Token::Plus) {
            self.factor()?;
        } else {
            self.atom()?;
            if let (Token::Superscript(exponent), _) = self.peek() {
                self.position += 1;
                self.operations.push(Operation::Number(exponent));
                self.apply(Function::Power);
            } else if self.accept(Token::Power) {
                self.factor()?;
                self.apply(Function::Power);
            }
        }
        self.nesting -= 1;
        Ok(())
    }

    fn atom(&mut self) -> Result<(), Flaw> {
        let (token, span) = self.peek();
        if !matches!(token, Token::Number(_) | Token::Name | Token::Open) {
            return Err(self.missing_value());
        }
        self.position += 1;
        match token {
            Token::Number(value) => self.operations.push(Operation::Number(value)),
            Token::Open => self.sum().and_then(|()| self.expect_close(span))?,
            _ if self.peek().0 == Token::Open => self.call(span)?,
            _ if Function::named(&self.text[span.clone()]).is_some() => {
                return Err(self.missing_arguments(span));
            }
            _ => self.operations.push(Operation::Name(span)),
        }
        Ok(())
    }

    fn call(&mut self, name: Span) -> Result<(), Flaw> {
        let Some(function) = Function::named(&self.text[name.clone()]) else {
            return Err(self.unknown_function(name));
        };
        let open = self.peek().1;
        self.position += 1;
        let mut count = 0;
        if self.peek().0 != Token::Close {
            while count == 0 || self.accept(Token::Comma) {
                self.sum()?;
                count += 1;
            }
        }
        self.expect_close(open)?;
        if count != function.arity() {
            return Err(self.wrong_arity(name, function, count));
        }
        self.apply(function);
        Ok(())
    }

    fn expect_close(&mut self, open: Span) -> Result<(), Flaw> {
        if self.peek().0 == Token::End {
            return Err(Flaw::new(open, "this bracket is never closed", "add the missing `)`"));
        }
        if self.accept(Token::Close) { Ok(()) } else { Err(self.missing_operator()) }
    }

    fn expect_end(&self) -> Result<(), Flaw> {
        if self.peek().0 == Token::End { Ok(()) } else { Err(self.missing_operator()) }
    }
}

/// What to say when the text departs from the grammar.
impl Parser<'_> {
    fn missing_value(&self) -> Flaw {
        let (token, span) = self.peek();
        let problem = match token {
            Token::End if self.position == 0 => "the formula is empty".into(),
            Token::End => "the formula ends too early".into(),
            _ => format!("a value is missing before {}", quoted(&self.text[span.clone()])),
        };
        Flaw::new(span, problem, "put a number, a name or a bracket here")
    }

    fn missing_operator(&self) -> Flaw {
        let (token, span) = self.peek();
        let (problem, advice) = match token {
            Token::Close => ("this bracket was never opened", "remove it, or add the missing `(`"),
            Token::Comma => ("unexpected `,`", "write decimals with a point, as in 0.5"),
            Token::Compare(_) => (
                "unexpected comparison",
                "only the `holds` of a constraint compares, and not inside brackets",
            ),
            Token::Power | Token::Superscript(_) => {
                ("this power is ambiguous", "put brackets around its base")
            }
            Token::Name if self.text[span.clone()].trim_matches(['_', '0']).is_empty() => {
                ("unexpected `_`", "write a large number without separators, or as in 1e6")
            }
            _ => {
                let before = self.tokens[self.position - 1].1.clone();
                let product = format!("{}*{}", &self.text[before], &self.text[span.clone()]);
                let advice = format!("to multiply, write {}", quoted(&product));
                return Flaw::new(span, "an operator such as `*` is missing", advice);
            }
        };
        Flaw::new(span, problem, advice)
    }

    fn missing_arguments(&self, span: Span) -> Flaw {
        let name = &self.text[span.clone()];
        let advice = format!("put its arguments in brackets: `{name}(...)`");
        Flaw::new(span, format!("`{name}` is a function"), advice)
    }

    fn unknown_function(&self, span: Span) -> Flaw {
        let name = &self.text[span.clone()];
        let advice = if name == "pow" {
            "write `a^b` for a power".into()
        } else {
            let guess = did_you_mean(name, Function::names()).map(|guess| guess + " ");
            let known = Function::names().collect::<Vec<_>>().join(", ");
            let product = quoted(&format!("{name}*("));
            format!(
                "{}The functions are {known}; to multiply, write {product}",
                guess.unwrap_or_default()
            )
        };
        Flaw::new(span, format!("unknown function {}", quoted(name)), advice)
    }

    fn wrong_arity(&self, span: Span, function: Function, count: usize) -> Flaw {
        let name = &self.text[span.clone()];
        let (wanted, example) =
            if function.arity() == 1 { ("1 argument", "a") } else { ("2 arguments", "a, b") };
        let call = span.start..self.tokens[self.position - 1].1.end;
        let problem = format!("`{name}` takes {wanted}, but has {count}");
        Flaw::new(call, problem, format!("write `{name}({example})`"))
    }
}
