package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/client"
	"github.com/rmtsync/rmtsync/internal/dotted"
)

func newVerifyCommand() *cobra.Command {
	var (
		request api.Verify
		asJSON  bool
	)
	cmd := &cobra.Command{
		Use:   "verify [DB.TABLE | SOURCE]",
		Short: "Compare mirrors with their source, cell for cell",
		Long: `Compare mirrors with their source, cell for cell, while both change. It takes no lock.
If they differ it prints the keys and exits with 1, unless --repair has repaired them.`,
		Example: "  rmtsync verify\n  rmtsync verify shop.orders --repair --rows-per-second 50000",
		Args:    arguments(0, 1), ValidArgsFunction: completeNames(true),
	}
	cmd.Flags().BoolVar(&request.Repair, "repair", false, "repair the rows that differ")
	cmd.Flags().IntVar(&request.RowsPerSecond, "rows-per-second", 0, "read the source no faster than this (default: no limit)")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		if request.RowsPerSecond < 0 {
			return usagef("--rows-per-second cannot be negative")
		}
		if len(args) == 1 {
			target, err := parseTarget(args[0])
			if err != nil {
				return err
			}
			request.Source, request.Table = target.Source, target.Table
		}
		return runVerify(cmd, c, request, asJSON)
	})
}

func runVerify(cmd *cobra.Command, c *client.Client, request api.Verify, asJSON bool) error {
	var failures error
	results, unequal := []api.VerifyEvent{}, 0
	progress := newProgressLine(cmd.ErrOrStderr())
	err := c.Verify(cmd.Context(), request, func(e api.VerifyEvent) {
		switch {
		case e.Progress != nil:
			progress.show(fmt.Sprintf("verifying %s: %s of about %s",
				dotted.Join(e.Source, e.Progress.Table), grouped(e.Progress.RowsDone), counted(max(e.Progress.Rows, e.Progress.RowsDone), "row")))
		case e.Result != nil:
			progress.clear()
			if results = append(results, e); !asJSON {
				printVerified(cmd.OutOrStdout(), e.Source, e.Result)
			}
			if e.Result.Differences() > 0 && !e.Result.Repaired {
				unequal++
			}
		case e.Error != "":
			failures = errors.Join(failures, errors.New(e.Error))
		}
	})
	progress.clear()
	if err = errors.Join(failures, err); err == nil && len(results) == 0 {
		return errors.New("there is no mirror to compare; see rmtsync status")
	}
	if asJSON {
		err = errors.Join(err, printJSON(cmd.OutOrStdout(), results))
	}
	if unequal > 0 {
		err = errors.Join(err, fmt.Errorf("found differences in %s; fix them with rmtsync verify --repair", counted(unequal, "table")))
	}
	return err
}

func printVerified(out io.Writer, source string, v *api.Verified) {
	fmt.Fprintf(out, "%s: %s, %s\n", printable(dotted.Join(source, v.Table)), counted(v.Rows, "row"), verdict(v))
	for _, d := range v.Keys {
		line := fmt.Sprintf("  %-9s  %s", d.Kind, d.Key)
		if len(d.Columns) > 0 {
			line += "  in " + strings.Join(d.Columns, ", ")
		}
		fmt.Fprintln(out, printable(line))
	}
	if more := v.Differences() - int64(len(v.Keys)); more > 0 {
		fmt.Fprintf(out, "  and %s\n", counted(more, "more key"))
	}
}

func verdict(v *api.Verified) string {
	text := "equal"
	if v.Differences() > 0 {
		text = fmt.Sprintf("%s missing, %s extra, %s differing", grouped(v.Missing), grouped(v.Extra), grouped(v.Differing))
		if v.Repaired {
			text += ", all repaired"
		}
	}
	if v.Busy > 0 {
		text += fmt.Sprintf(" (%s changed too often to compare)", counted(v.Busy, "key"))
	}
	return text
}
