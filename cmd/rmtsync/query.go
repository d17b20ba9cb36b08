package main

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/rmtsync/rmtsync/internal/client"
	"github.com/rmtsync/rmtsync/internal/format"
	"github.com/rmtsync/rmtsync/internal/query"
	"github.com/rmtsync/rmtsync/internal/textfile"
)

type queryFlags struct {
	format, database     string
	parameters, settings []string
}

func newQueryCommand() *cobra.Command {
	var flags queryFlags
	cmd := &cobra.Command{
		Use:   "query [SQL]",
		Short: "Run SQL statements",
		Long: `Run SQL statements, from the argument or else from standard input, and stop at the first that fails.
A result is a table on a terminal, and TabSeparated elsewhere. An INSERT that ends with its
FORMAT takes its data from standard input. Without statements, a terminal gets a prompt.`,
		Example: `  rmtsync query 'SELECT count() FROM shop.orders'
  rmtsync query 'SELECT * FROM shop.orders' --format Parquet > orders.parquet
  rmtsync query 'SELECT * FROM shop.orders WHERE id = {id:Int64}' --param id=42
  rmtsync query 'INSERT INTO visits FORMAT JSONEachRow' < visits.ndjson
  rmtsync query < schema.sql`,
		Args: arguments(0, 1), ValidArgsFunction: cobra.NoFileCompletions,
	}
	cmd.Flags().StringVarP(&flags.format, "format", "f", "", "the `FORMAT` of results whose statement names none, such as CSVWithNames, JSONEachRow or Parquet")
	cmd.Flags().StringVarP(&flags.database, "database", "d", "", "the `DATABASE` of names that have none")
	cmd.Flags().StringArrayVar(&flags.parameters, "param", nil, "`NAME=VALUE` for {NAME:Type} (repeatable)")
	cmd.Flags().StringArrayVar(&flags.settings, "set", nil, "`NAME=VALUE` of a setting (repeatable)")
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error { return runQuery(cmd, c, &flags, args) })
}

// isTerminal takes a reader or a writer.
func isTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

func (f *queryFlags) values(onTerminal bool) (url.Values, error) {
	name := cmp.Or(f.format, "TabSeparated")
	if f.format == "" && onTerminal {
		name = "PrettyCompact"
	}
	if _, err := format.Lookup(name); err != nil {
		return nil, usageError{err}
	}
	values := url.Values{"default_format": {name}, "database": {f.database}}
	for prefix, pairs := range map[string][]string{"param_": f.parameters, "": f.settings} {
		for _, pair := range pairs {
			name, value, ok := strings.Cut(pair, "=")
			if !ok {
				return nil, usagef("write %q as NAME=VALUE", pair)
			}
			values.Set(prefix+name, value)
		}
	}
	return values, nil
}

var (
	insertEnding = regexp.MustCompile(`(?is)^INSERT\s.*\b(FORMAT\s+\w+|VALUES)[\s;]*$`)
	formatBefore = regexp.MustCompile(`(?i)\bFORMAT\s+(\w+)\s+[^\s;]`)
)

// awaitsData reports whether a statement is an INSERT that ends where its data would begin.
func awaitsData(statement string) bool {
	for _, clause := range formatBefore.FindAllStringSubmatch(statement, -1) {
		if _, err := format.Lookup(clause[1]); err == nil {
			return false
		}
	}
	return insertEnding.MatchString(statement)
}

func runQuery(cmd *cobra.Command, c *client.Client, flags *queryFlags, args []string) error {
	values, err := flags.values(isTerminal(cmd.OutOrStdout()))
	if err != nil {
		return err
	}
	if len(args) == 0 && isTerminal(cmd.InOrStdin()) && isTerminal(cmd.OutOrStdout()) {
		return runPrompt(cmd.Context(), c, inSession(values), cmd.OutOrStdout(), cmd.ErrOrStderr())
	}
	var script string
	inArgument := len(args) == 1 && args[0] != "-"
	if inArgument {
		script = args[0]
	} else if script, err = readScript(cmd.InOrStdin()); err != nil {
		return err
	}
	statements := query.Split(script)
	switch {
	case len(statements) == 0:
		return usagef("there is no statement: give one as the argument, or on standard input")
	case inArgument && len(statements) > 1 && slices.ContainsFunc(statements, awaitsData):
		return usagef("an INSERT that reads standard input must be the only statement")
	case inArgument && awaitsData(statements[0]):
		values.Set("query", strings.TrimRight(statements[0], "; \t\r\n"))
		return runStatement(cmd.Context(), c, values, cmd.InOrStdin(), cmd.OutOrStdout())
	}
	if len(statements) > 1 {
		values.Set("session_id", rand.Text())
	}
	for i, statement := range statements {
		if err := runStatement(cmd.Context(), c, values, strings.NewReader(statement), cmd.OutOrStdout()); err != nil && len(statements) > 1 {
			return fmt.Errorf("statement %d of %d: %w", i+1, len(statements), err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// inSession lets SET and USE hold for the statements that follow, for as long as the daemon allows.
func inSession(values url.Values) url.Values {
	values.Set("session_id", rand.Text())
	values.Set("session_timeout", "3600")
	return values
}

func readScript(stdin io.Reader) (string, error) {
	if isTerminal(stdin) {
		return "", nil
	}
	script, err := io.ReadAll(textfile.NewReader(stdin))
	if err != nil {
		return "", fmt.Errorf("cannot read standard input: %w", err)
	}
	return string(script), nil
}

func runStatement(ctx context.Context, c *client.Client, values url.Values, body io.Reader, out io.Writer) error {
	_, err := runCounted(ctx, c, values, body, out)
	return err
}

// runCounted also says what the statement did, if the daemon knew that when its answer began.
func runCounted(ctx context.Context, c *client.Client, values url.Values, body io.Reader, out io.Writer) (summary string, err error) {
	response, err := c.Do(ctx, http.MethodPost, "/", values, body)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	if f, err := format.Lookup(response.Header.Get("X-ClickHouse-Format")); err == nil && f.Binary && isTerminal(out) {
		return "", usagef("%s is a binary format: send the output to a file with > FILE", f.Name)
	}
	return summarize(response.Header), copyResult(out, response.Body, response.Header.Get("X-ClickHouse-Exception-Tag"))
}

func summarize(header http.Header) string {
	var counts map[string]string
	switch {
	case json.Unmarshal([]byte(header.Get("X-ClickHouse-Summary")), &counts) != nil:
	case header.Get("X-ClickHouse-Format") != "":
		return fmt.Sprintf("Rows: %s, from %s read,", counts["result_rows"], counts["read_rows"])
	case counts["written_rows"] != "0":
		return fmt.Sprintf("Rows: %s written", counts["written_rows"])
	}
	return "Done"
}

// copyResult keeps the last bytes back until the answer has ended well, since an
// exception in mid-stream comes there, framed by the tag.
func copyResult(out io.Writer, answer io.Reader, tag string) error {
	const tailBytes = 16 << 10
	buffer := make([]byte, 0, 16*tailBytes)
	for {
		n, readErr := answer.Read(buffer[len(buffer):cap(buffer)])
		buffer = buffer[:len(buffer)+n]
		switch {
		case readErr == io.EOF:
			_, err := out.Write(buffer)
			return err
		case readErr != nil:
			return incomplete(buffer, tag, readErr)
		case len(buffer) == cap(buffer):
			if _, err := out.Write(buffer[:len(buffer)-tailBytes]); err != nil {
				return err
			}
			buffer = append(buffer[:0], buffer[len(buffer)-tailBytes:]...)
		}
	}
}

func incomplete(tail []byte, tag string, cause error) error {
	_, framed, _ := bytes.Cut(tail, []byte("\r\n__exception__\r\n"+tag+"\r\n"))
	if text, _, ok := bytes.Cut(framed, []byte(" "+tag+"\r\n")); ok && tag != "" {
		cause = errors.New(string(text[:max(0, bytes.LastIndexByte(text, '\n'))]))
	}
	return fmt.Errorf("the result is incomplete: %w", cause)
}
