package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/signal"
	"regexp"
	"strings"
	"time"

	"github.com/peterh/liner"

	"github.com/rmtsync/rmtsync/internal/client"
	"github.com/rmtsync/rmtsync/internal/query"
)

// prompt runs the statements that a person types, in one session.
type prompt struct {
	client      *client.Client
	values      url.Values
	out, errOut io.Writer
	editor      *liner.State
	history     history
	vocabulary  *vocabulary
	// typed is the lines of a statement that has not ended.
	typed string
}

var farewell = regexp.MustCompile(`(?i)^\s*(exit|quit|\\q)\s*;?\s*$`)

func runPrompt(ctx context.Context, c *client.Client, values url.Values, out, errOut io.Writer) error {
	p := &prompt{client: c, values: values, out: out, errOut: errOut, vocabulary: &vocabulary{client: c}}
	if err := runStatement(ctx, c, values, strings.NewReader("SELECT 1 FORMAT Null"), io.Discard); err != nil {
		return err
	}
	values.Set("session_check", "1")
	// From here on an interrupt ends a statement, not the program.
	signal.Ignore(os.Interrupt)
	p.editor = liner.NewLiner()
	defer p.editor.Close()
	p.editor.SetCtrlCAborts(true)
	p.editor.SetMultiLineMode(true)
	p.editor.SetTabCompletionStyle(liner.TabPrints)
	p.editor.SetWordCompleter(func(line string, cursor int) (head string, completions []string, tail string) {
		return complete(p.vocabulary.load(ctx), line, cursor)
	})
	p.history = openHistory(p.editor, errOut)
	fmt.Fprintln(out, "End a statement with ;. Tab completes, Ctrl-R searches the history, Ctrl-C cancels and Ctrl-D exits.")

	ended := make(chan error, 1)
	go func() { ended <- p.converse(ctx) }()
	select { // reading a line cannot be cancelled
	case err := <-ended:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (p *prompt) converse(ctx context.Context) error {
	for {
		sign := "rmtsync> "
		if p.typed != "" {
			sign = "      -> "
		}
		line, err := p.editor.Prompt(sign)
		switch {
		case errors.Is(err, liner.ErrPromptAborted):
			p.typed = ""
		case errors.Is(err, io.EOF):
			fmt.Fprintln(p.out)
			return nil
		case err != nil:
			return fmt.Errorf("cannot read from the terminal: %w", err)
		case p.typed == "" && farewell.MatchString(line):
			return nil
		default:
			p.take(ctx, line)
		}
	}
}

// take runs what has been typed, once a semicolon ends it.
func (p *prompt) take(ctx context.Context, line string) {
	p.typed += line + "\n"
	statements := query.Split(p.typed)
	if len(statements) > 0 && !query.IsEnded(p.typed) {
		return
	}
	p.history.add(query.OneLine(p.typed))
	p.typed = ""
	for _, statement := range statements {
		if !p.run(ctx, statement) {
			return
		}
	}
}

// run reports whether the statement succeeded.
func (p *prompt) run(ctx context.Context, statement string) bool {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
	defer signal.Ignore(os.Interrupt)
	defer stop()
	began := time.Now()
	summary, err := runCounted(ctx, p.client, p.values, strings.NewReader(statement), p.out)
	took := time.Since(began).Seconds()
	refusal, _ := errors.AsType[*client.Refusal](err)
	switch {
	case err == nil:
		fmt.Fprintf(p.out, "%s in %.3f s\n\n", summary, took)
		p.values.Set("session_check", "1")
		p.vocabulary.notice(statement)
	case ctx.Err() != nil:
		fmt.Fprintf(p.errOut, "\nCancelled after %.3f s\n\n", took)
	case refusal != nil && strings.HasSuffix(refusal.Message, "(SESSION_NOT_FOUND)"):
		p.values.Del("session_check")
		fmt.Fprint(p.errOut, "The session has ended, and what SET and USE did is forgotten. The statement did not run: send it again.\n\n")
	default:
		fmt.Fprintf(p.errOut, "%s\n\n", printableLines(withoutPasswords(err.Error())))
	}
	return err == nil
}
