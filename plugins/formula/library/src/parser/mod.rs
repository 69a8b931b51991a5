//! Turns a formula's text into its tree, by recursive descent.
//!
//! `for`, `in`, `if`, `and`, `or` and `not` are keywords only where a name could not stand, so a
//! file may use them as names too.

mod flaws;

use std::rc::Rc;

use crate::function::{Function, Operator};
use crate::lexer::{Token, tokens};
use crate::mistake::{Flaw, Span};
use crate::syntax::{Clause, Expression, Formula, Kind, Link};

/// The longest formula, in bytes: room for a generated sum of tens of thousands of terms.
pub const MAX_LENGTH: usize = 1_000_000;
/// How deeply brackets, signs and powers may nest. The parser recurses, and so does
/// evaluation, and both must fit this many levels in a thread's stack.
pub const MAX_NESTING: usize = 256;

/// What a text holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    Value,
    /// A value, and perhaps a `for` after it: `u[i] for i in range(3)`.
    Repeated,
    /// What follows a `for`: `i in range(n), j in range(i)`.
    Clauses,
}

type Parsed<T = Expression> = Result<T, Box<Flaw>>;

pub fn parse(text: &str, form: Form) -> Result<Formula, Flaw> {
    if text.len() > MAX_LENGTH {
        let problem = format!("the formula is longer than the limit of {MAX_LENGTH} bytes");
        return Err(Flaw::new(0..0, problem, "move parts of it to [define]"));
    }
    let mut parser =
        Parser { text, tokens: tokens(text)?, position: 0, nesting: 0, names: Vec::new() };
    let (root, clauses) = parser.whole(form).map_err(|flaw| *flaw)?;
    Ok(Formula { text: text.into(), root, clauses, names: parser.names })
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token, Span)>,
    position: usize,
    nesting: usize,
    names: Vec<(Rc<str>, Span)>,
}

impl Parser<'_> {
    fn peek(&self) -> (Token, Span) {
        self.tokens[self.position].clone()
    }

    fn is_at(&self, token: Token) -> bool {
        self.tokens[self.position].0 == token
    }

    fn accept(&mut self, token: Token) -> bool {
        let found = self.is_at(token);
        self.position += usize::from(found);
        found
    }

    fn is_word(&self, position: usize, word: &str) -> bool {
        matches!(self.tokens.get(position), Some((Token::Name, span)) if self.text[span.clone()] == *word)
    }

    fn accept_word(&mut self, word: &str) -> bool {
        let found = self.is_word(self.position, word);
        self.position += usize::from(found);
        found
    }

    /// What was read from byte `start` on.
    fn since(&self, start: usize, kind: Kind) -> Expression {
        Expression { kind, span: start..self.tokens[self.position - 1].1.end }
    }

    fn whole(&mut self, form: Form) -> Parsed<(Expression, Vec<Clause>)> {
        let parts = if form == Form::Clauses {
            (Expression { kind: Kind::Number(0.0), span: 0..self.text.len() }, self.clauses()?)
        } else {
            let root = self.expression()?;
            let repeats = form == Form::Repeated && self.accept_word("for");
            (root, if repeats { self.clauses()? } else { Vec::new() })
        };
        if self.is_at(Token::End) { Ok(parts) } else { Err(self.missing_operator()) }
    }

    /// A value or a condition. Most are plain sums, which take the short way through.
    fn expression(&mut self) -> Parsed {
        let first = self.comparison()?;
        if self.is_at(Token::Name) { self.logic(first) } else { Ok(first) }
    }

    /// `first`, and all that `and` and `or` join to it.
    fn logic(&mut self, first: Expression) -> Parsed {
        let joined = |mut parts: Vec<Expression>, kind: fn(Vec<Expression>) -> Kind| match &parts[..]
        {
            [first, .., last] => {
                Expression { span: first.span.start..last.span.end, kind: kind(parts) }
            }
            _ => parts.remove(0),
        };
        let (mut any, mut all) = (Vec::new(), vec![first]);
        loop {
            if !self.accept_word("and") {
                any.push(joined(std::mem::take(&mut all), Kind::All));
                if !self.accept_word("or") {
                    return Ok(joined(any, Kind::Any));
                }
            }
            all.push(self.comparison()?);
        }
    }

    fn comparison(&mut self) -> Parsed {
        let (start, is_denied) = (self.peek().1.start, self.accept_not());
        let first = self.chain(Rank::Sum)?;
        if is_denied || matches!(self.peek().0, Token::Compare(_)) {
            return self.links(start, is_denied, first);
        }
        Ok(first)
    }

    fn accept_not(&mut self) -> bool {
        let next = self.position + 1;
        let is_followed = || {
            matches!(self.tokens[next].0, Token::Name | Token::Number(_) | Token::Open)
                && !["for", "if", "and", "or"].iter().any(|word| self.is_word(next, word))
        };
        self.is_word(self.position, "not") && is_followed() && self.accept(Token::Name)
    }

    fn links(&mut self, start: usize, is_denied: bool, mut condition: Expression) -> Parsed {
        let mut links = Vec::new();
        while let (Token::Compare(relation), sign) = self.peek() {
            self.position += 1;
            links.push(Link { relation, sign, right: self.chain(Rank::Sum)? });
        }
        if !links.is_empty() {
            condition = self.since(condition.span.start, Kind::Comparison(condition.into(), links));
        }
        Ok(if is_denied { self.since(start, Kind::Not(condition.into())) } else { condition })
    }

    /// Operands joined by the operators of one rank.
    fn chain(&mut self, rank: Rank) -> Parsed {
        let operand = |parser: &mut Self| match rank {
            Rank::Sum => parser.chain(Rank::Product),
            Rank::Product => parser.factor(),
        };
        let (start, first, mut rest) = (self.peek().1.start, operand(self)?, Vec::new());
        while let Some(operator) = rank.operator(self.peek().0) {
            self.position += 1;
            rest.push((operator, operand(self)?));
        }
        Ok(if rest.is_empty() { first } else { self.since(start, Kind::Chain(first.into(), rest)) })
    }

    /// A signed power. Every recursion passes through here.
    fn factor(&mut self) -> Parsed {
        if self.nesting > MAX_NESTING {
            return Err(self.too_deep());
        }
        self.nesting += 1;
        let (token, Span { start, .. }) = self.peek();
        let factor = match token {
            Token::Minus | Token::Plus => self.signed(start),
            _ => self.atom().and_then(|base| self.suffixes(start, base)),
        };
        self.nesting -= 1;
        factor
    }

    fn signed(&mut self, start: usize) -> Parsed {
        let is_negative = self.is_at(Token::Minus);
        self.position += 1;
        let operand = self.factor()?;
        Ok(self
            .since(start, if is_negative { Kind::Negative(operand.into()) } else { operand.kind }))
    }

    /// The indices and the exponent of `base`.
    fn suffixes(&mut self, start: usize, mut base: Expression) -> Parsed {
        let mut groups = Vec::new();
        while let (Token::OpenSquare, open) = self.peek() {
            self.position += 1;
            if self.is_at(Token::CloseSquare) {
                return Err(self.missing_value());
            }
            groups.push(self.items(open, Token::CloseSquare)?);
        }
        if !groups.is_empty() {
            base = self.since(start, Kind::Indexed(base.into(), groups));
        }
        let exponent = match self.peek() {
            (Token::Superscript(exponent), span) => {
                self.position += 1;
                Expression { kind: Kind::Number(exponent), span }
            }
            _ if self.accept(Token::Power) => self.factor()?,
            _ => return Ok(base),
        };
        Ok(self.since(start, Kind::Chain(base.into(), vec![(Operator::Power, exponent)])))
    }

    fn atom(&mut self) -> Parsed {
        let (token, span) = self.peek();
        if !matches!(token, Token::Number(_) | Token::Name | Token::Open | Token::OpenSquare) {
            return Err(self.missing_value());
        }
        self.position += 1;
        match token {
            Token::Number(value) => Ok(Expression { kind: Kind::Number(value), span }),
            Token::Open => self.expression().and_then(|inner| {
                self.close(span.clone(), Token::Close).map(|()| self.bracketed(span.start, inner))
            }),
            Token::OpenSquare => self.list(span),
            _ if self.is_at(Token::Open) => self.call(span),
            _ => Ok(self.name(span)),
        }
    }

    /// `inner` as spanning the round brackets around it.
    fn bracketed(&self, start: usize, inner: Expression) -> Expression {
        self.since(start, inner.kind)
    }

    fn name(&mut self, span: Span) -> Expression {
        let name: Rc<str> = self.text[span.clone()].into();
        self.names.push((name.clone(), span.clone()));
        Expression { kind: Kind::Name(name), span }
    }

    fn list(&mut self, open: Span) -> Parsed {
        let mut items = self.items(open.clone(), Token::CloseSquare)?;
        // In `[x for x in y]` the brackets are the comprehension's own.
        let is_bare = |item: &mut Expression| matches!(item.kind, Kind::Comprehension(ref inner, _) if inner.span.start == item.span.start);
        let kind = items.pop_if(is_bare).map_or_else(|| Kind::List(items), |whole| whole.kind);
        Ok(self.since(open.start, kind))
    }

    fn call(&mut self, name: Span) -> Parsed {
        let Some(function) = Function::named(&self.text[name.clone()]) else {
            return Err(self.unknown_function(name));
        };
        let open = self.peek().1;
        self.position += 1;
        let arguments = self.items(open, Token::Close)?;
        if !function.arguments().0.contains(&arguments.len()) {
            return Err(self.wrong_arity(name, function, arguments.len()));
        }
        Ok(self.since(name.start, Kind::Call(function, arguments)))
    }

    /// All up to the bracket that closes `open`: values between commas, or one comprehension.
    fn items(&mut self, open: Span, close: Token) -> Parsed<Vec<Expression>> {
        let mut items = Vec::new();
        while !self.is_at(close) && (items.is_empty() || self.accept(Token::Comma)) {
            let item = self.expression()?;
            if items.is_empty() && self.accept_word("for") {
                items.push(self.comprehension(item)?);
                break;
            }
            items.push(item);
        }
        self.close(open, close).map(|()| items)
    }

    fn comprehension(&mut self, item: Expression) -> Parsed {
        let clauses = self.clauses()?;
        Ok(self.since(item.span.start, Kind::Comprehension(item.into(), clauses)))
    }

    fn clauses(&mut self) -> Parsed<Vec<Clause>> {
        let mut clauses = Vec::new();
        while clauses.is_empty() || self.accept(Token::Comma) || self.accept_word("for") {
            let (token, span) = self.peek();
            if token != Token::Name || !self.is_word(self.position + 1, "in") {
                return Err(self.missing_index());
            }
            if clauses.len() > MAX_NESTING {
                return Err(self.too_deep());
            }
            self.position += 2;
            clauses.push(Clause::For(self.text[span].into(), self.chain(Rank::Sum)?));
            while self.accept_word("if") {
                clauses.push(Clause::If(self.expression()?));
            }
        }
        Ok(clauses)
    }

    fn close(&mut self, open: Span, close: Token) -> Parsed<()> {
        match self.peek().0 {
            _ if self.accept(close) => Ok(()),
            Token::End | Token::Close | Token::CloseSquare => Err(flaws::never_closed(open, close)),
            _ => Err(self.missing_operator()),
        }
    }
}

#[derive(Clone, Copy)]
enum Rank {
    Sum,
    Product,
}

impl Rank {
    fn operator(self, token: Token) -> Option<Operator> {
        match (self, token) {
            (Self::Sum, Token::Plus) => Some(Operator::Add),
            (Self::Sum, Token::Minus) => Some(Operator::Subtract),
            (Self::Product, Token::Times) => Some(Operator::Multiply),
            (Self::Product, Token::Divide) => Some(Operator::Divide),
            (Self::Product, Token::Quotient) => Some(Operator::Quotient),
            (Self::Product, Token::Remainder) => Some(Operator::Remainder),
            _ => None,
        }
    }
}
