package stream

import (
	"context"
	"strings"
	"unicode"

	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
	"github.com/rmtsync/rmtsync/source/mysql/internal/schema"
	"github.com/rmtsync/rmtsync/source/mysql/internal/sqltext"
)

// statement is a logged statement, and its text in UTF-8. The text may hold secrets, and is never shown.
type statement struct {
	sqltext.Statement
	text string
	// garbled says that the text could not be converted, and so may name any table.
	garbled bool
}

// statementParser reads logged statements, in whatever character set their client used.
type statementParser struct {
	server   Server
	dialect  *schema.Dialect
	inflater binlog.Inflater
}

func (p *statementParser) parse(ctx context.Context, e *binlog.Event) (*statement, error) {
	q, err := e.Query(&p.inflater)
	if err != nil {
		return nil, err
	}
	st := &statement{text: string(q.Text)}
	name, known := p.dialect.Charsets[q.Collation]
	beyond := func(limit rune) bool { return strings.ContainsFunc(st.text, func(r rune) bool { return r > limit }) }
	foreign := !strings.HasPrefix(name, "utf8") && beyond(unicode.MaxASCII)
	lossy := name != p.dialect.Charsets[q.Connection] && beyond(unicode.MaxASCII) || name == "utf8mb3" && beyond(0xffff)
	if foreign && known {
		charset, err := p.server.Charset(ctx, name)
		if err != nil {
			return nil, err
		}
		converted, err := charset.Append(nil, q.Text)
		st.garbled = err != nil
		if err == nil {
			st.text = string(converted)
		}
	}
	st.Statement = sqltext.Parse(st.text, string(q.Database), q.SQLMode)
	st.Exact = st.Exact && !q.Doubtful && !foreign && !lossy
	if foreign && st.Kind > sqltext.Write {
		// The server writes some statements itself, in UTF-8 whatever the client's character set.
		st.Tables = append(st.Tables, sqltext.Parse(string(q.Text), string(q.Database), q.SQLMode).Tables...)
	}
	return st, nil
}
