package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/client"
	"github.com/rmtsync/rmtsync/internal/dotted"
	"github.com/rmtsync/rmtsync/source"
)

func newStatusCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use: "status", Short: "Show state, lag and copy progress by source and table", Args: arguments(0, 0),
		Example: "  rmtsync status\n  rmtsync status --json | jq '.sources[].lag_seconds'",
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, _ []string) error {
		status, err := c.Status(cmd.Context())
		if err != nil {
			return err
		}
		if asJSON {
			return printJSON(cmd.OutOrStdout(), status)
		}
		printStatus(cmd.OutOrStdout(), status)
		return nil
	})
}

func printJSON[T any](out io.Writer, value T) error {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

const waitingForDisk = "The data directory's disk is full or failing. Free some space; mirroring then goes on by itself."

func printStatus(out io.Writer, status api.Status) {
	if status.WaitingForDisk {
		fmt.Fprintf(out, "%s\n\n", waitingForDisk)
	}
	if status.ReloadError != "" {
		fmt.Fprintf(out, "The last reload was rejected, and the old configuration is in force:\n%s\n\n", printableLines(status.ReloadError))
	}
	if len(status.Sources) == 0 {
		fmt.Fprintln(out, "The daemon is running, with no sources.")
	}
	for i, s := range status.Sources {
		if i > 0 {
			fmt.Fprintln(out)
		}
		printSource(out, s)
	}
}

func printSource(out io.Writer, s api.Source) {
	facts := []string{string(s.State), "lag " + seconds(s.LagSeconds)}
	var records int64
	for _, p := range s.Partitions {
		records += p.Records
	}
	if records > 0 {
		facts = append(facts, counted(records, "record")+" behind")
	}
	if s.LagBytes > 0 {
		facts = append(facts, byteSize(s.LagBytes)+" behind")
	}
	if s.RetainedBytes > 0 {
		facts = append(facts, byteSize(s.RetainedBytes)+" of log retained")
	}
	if s.Errors > 0 {
		facts = append(facts, counted(s.Errors, "error"))
	}
	fmt.Fprintf(out, "%s (%s -> %s): %s\n", printable(s.Name), s.Kind, s.Sink, strings.Join(facts, ", "))

	var findings []source.Finding
	note := func(subject string, p *source.Problem, stopped bool) {
		if p == nil {
			return
		}
		finding := source.Finding{Level: source.Warning, Cause: subject + ": " + p.Cause, Fix: p.Fix}
		if stopped {
			finding.Level = source.Failure
		}
		findings = append(findings, finding)
	}
	note(s.Name, s.Problem, s.State == api.SourceStopped)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	if len(s.Tables) > 0 {
		fmt.Fprintln(table, "  TABLE\tSTATE\tCOPIED\tINSERTS\tUPDATES\tDELETES\tNOTES")
	}
	for _, t := range s.Tables {
		name := dotted.Join(s.Name, t.Name)
		fmt.Fprintf(table, "  %s\t%s\t%s\t%s\t%s\t%s\t%s\n", printable(name), t.State,
			grouped(t.Rows.Copied), grouped(t.Rows.Inserted), grouped(t.Rows.Updated), grouped(t.Rows.Deleted), cmp.Or(tableNotes(t), "-"))
		note(name, t.Problem, t.State == api.TableStopped)
	}
	_ = table.Flush() // as with the lines around it, a closed pipe ends the process
	for _, warning := range s.Warnings {
		warning.Level = source.Warning
		findings = append(findings, warning)
	}
	printFindings(out, findings)
}

func tableNotes(t api.TableStatus) string {
	var notes []string
	if t.Copy != nil {
		notes = append(notes, describeCopy(t.Copy))
	}
	if t.Detail != "" {
		notes = append(notes, printable(t.Detail))
	}
	if t.Rows.DeadLetters > 0 {
		notes = append(notes, counted(t.Rows.DeadLetters, "dead letter"))
	}
	if t.Rows.Substituted > 0 {
		notes = append(notes, counted(t.Rows.Substituted, "substituted value"))
	}
	if t.Verified != nil {
		notes = append(notes, "verified "+t.Verified.At.Local().Format("Jan 2 15:04")+": "+verdict(t.Verified))
	}
	return strings.Join(notes, "; ")
}

func describeCopy(p *api.CopyProgress) string {
	if p == nil {
		return ""
	}
	text := fmt.Sprintf("%d%% (%s of about %s)", int(100*p.Fraction()), grouped(p.RowsDone), counted(p.Rows, "row"))
	if p.SecondsLeft > 0 {
		text += ", " + seconds(p.SecondsLeft) + " left"
	}
	return text
}
