//! Splits source text into tokens, one at a time.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    LeftParen,
    RightParen,
    LeftBrace,
    RightBrace,
    Comma,
    Dot,
    Semicolon,
    Minus,
    Plus,
    Slash,
    Star,
    Bang,
    BangEqual,
    Equal,
    EqualEqual,
    Greater,
    GreaterEqual,
    Less,
    LessEqual,
    Identifier,
    String,
    Number,
    And,
    Class,
    Else,
    False,
    For,
    Fun,
    If,
    Nil,
    Or,
    Print,
    Return,
    Super,
    This,
    True,
    Var,
    While,
    UnexpectedCharacter,
    UnterminatedString,
    End,
}

#[derive(Clone, Copy)]
pub(super) struct Token<'s> {
    pub kind: Kind,
    pub text: &'s str,
    /// The line on which the token starts.
    pub line: usize,
}

pub(super) struct Scanner<'s> {
    rest: &'s str,
    line: usize,
}

impl<'s> Scanner<'s> {
    pub fn new(source: &'s str) -> Self {
        Self { rest: source, line: 1 }
    }

    /// The next token, and [`Kind::End`] for ever after the last.
    pub fn next_token(&mut self) -> Token<'s> {
        self.skip_space_and_comments();
        let (kind, len) = classify(self.rest);
        let line = self.line;
        Token { kind, text: self.take(len), line }
    }

    fn skip_space_and_comments(&mut self) {
        loop {
            self.take(span(self.rest, |byte| byte.is_ascii_whitespace()));
            if !self.rest.starts_with("//") {
                return;
            }
            self.take(span(self.rest, |byte| byte != b'\n'));
        }
    }

    fn take(&mut self, len: usize) -> &'s str {
        let (taken, rest) = self.rest.split_at(len);
        self.rest = rest;
        self.line += taken.bytes().filter(|&byte| byte == b'\n').count();
        taken
    }
}

/// The kind and length of the token that `text` starts with.
fn classify(text: &str) -> (Kind, usize) {
    let Some(first) = text.chars().next() else { return (Kind::End, 0) };
    let maybe_equal = |alone, with_equal| {
        if text[1..].starts_with('=') { (with_equal, 2) } else { (alone, 1) }
    };
    match first {
        '(' => (Kind::LeftParen, 1),
        ')' => (Kind::RightParen, 1),
        '{' => (Kind::LeftBrace, 1),
        '}' => (Kind::RightBrace, 1),
        ',' => (Kind::Comma, 1),
        '.' => (Kind::Dot, 1),
        ';' => (Kind::Semicolon, 1),
        '-' => (Kind::Minus, 1),
        '+' => (Kind::Plus, 1),
        '/' => (Kind::Slash, 1),
        '*' => (Kind::Star, 1),
        '!' => maybe_equal(Kind::Bang, Kind::BangEqual),
        '=' => maybe_equal(Kind::Equal, Kind::EqualEqual),
        '>' => maybe_equal(Kind::Greater, Kind::GreaterEqual),
        '<' => maybe_equal(Kind::Less, Kind::LessEqual),
        '"' => match text[1..].find('"') {
            Some(len) => (Kind::String, len + 2),
            None => (Kind::UnterminatedString, text.len()),
        },
        '0'..='9' => (Kind::Number, number_len(text)),
        'a'..='z' | 'A'..='Z' | '_' => {
            let len = span(text, |byte| byte.is_ascii_alphanumeric() || byte == b'_');
            (word_kind(&text[..len]), len)
        }
        _ => (Kind::UnexpectedCharacter, first.len_utf8()),
    }
}

fn number_len(text: &str) -> usize {
    let digits = |text| span(text, |byte| byte.is_ascii_digit());
    let whole = digits(text);
    match text[whole..].strip_prefix('.').map_or(0, digits) {
        0 => whole,
        fraction => whole + 1 + fraction,
    }
}

fn word_kind(word: &str) -> Kind {
    match word {
        "and" => Kind::And,
        "class" => Kind::Class,
        "else" => Kind::Else,
        "false" => Kind::False,
        "for" => Kind::For,
        "fun" => Kind::Fun,
        "if" => Kind::If,
        "nil" => Kind::Nil,
        "or" => Kind::Or,
        "print" => Kind::Print,
        "return" => Kind::Return,
        "super" => Kind::Super,
        "this" => Kind::This,
        "true" => Kind::True,
        "var" => Kind::Var,
        "while" => Kind::While,
        _ => Kind::Identifier,
    }
}

/// How many bytes at the start of `text` pass `test`.
fn span(text: &str, test: impl Fn(u8) -> bool) -> usize {
    text.bytes().take_while(|&byte| test(byte)).count()
}
