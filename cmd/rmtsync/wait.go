package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/rmtsync/rmtsync/internal/api"
	"github.com/rmtsync/rmtsync/internal/client"
	"github.com/rmtsync/rmtsync/internal/dotted"
)

const (
	progressInterval = 500 * time.Millisecond
	statusTimeout    = 5 * time.Second
)

func newWaitCommand() *cobra.Command {
	var timeout time.Duration
	cmd := &cobra.Command{
		Use:   "wait [SOURCE]",
		Short: "Wait until the mirrors have all that the sources had committed",
		Long: `Wait until every copy is done and all that the sources had committed at the call is readable.
It fails at once if a source or table has stopped, or a source is paused.`,
		Example: "  rmtsync wait --timeout 10m && rmtsync query 'SELECT count() FROM shop.orders'",
		Args:    arguments(0, 1), ValidArgsFunction: completeNames(false),
	}
	cmd.Flags().DurationVar(&timeout, "timeout", 0, "give up after this long, like 30s or 10m (default: never)")
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		if timeout < 0 {
			return usagef("--timeout cannot be negative")
		}
		ctx, source := cmd.Context(), strings.Join(args, "")
		if timeout > 0 {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, timeout)
			defer cancel()
		}
		err := waitShowingProgress(ctx, c, source, newProgressLine(cmd.ErrOrStderr()))
		if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
			return fmt.Errorf("timed out after %s: %s", timeout, outstanding(cmd.Context(), c, source))
		}
		return err
	})
}

func waitShowingProgress(ctx context.Context, c *client.Client, source string, progress *progressLine) error {
	defer progress.clear()
	ended := make(chan error, 1)
	go func() { ended <- c.Wait(ctx, source) }()
	for {
		select {
		case err := <-ended:
			return err
		case <-time.After(progressInterval):
			if progress.visible() {
				progress.show("waiting: " + outstanding(ctx, c, source))
			}
		}
	}
}

// outstanding says what a wait is waiting for.
func outstanding(ctx context.Context, c *client.Client, only string) string {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	status, err := c.Status(ctx)
	if err != nil {
		return err.Error()
	}
	if status.WaitingForDisk {
		return waitingForDisk
	}
	var parts []string
	for _, source := range status.Sources {
		if only != "" && source.Name != only {
			continue
		}
		var copying []api.TableStatus
		for _, t := range source.Tables {
			if t.State == api.TableCopying || t.State == api.TableResyncing {
				copying = append(copying, t)
			}
		}
		switch {
		case source.Problem != nil:
			parts = append(parts, fmt.Sprintf("%s is %s: %s", source.Name, source.State, source.Problem.Cause))
		case len(copying) > 0:
			parts = append(parts, describeCopies(source.Name, copying))
		default:
			parts = append(parts, fmt.Sprintf("%s is %s, %s behind", source.Name, source.State, seconds(source.LagSeconds)))
		}
	}
	return strings.Join(parts, "; ")
}

// describeCopies shows a copy that is under way, and counts the others.
func describeCopies(source string, tables []api.TableStatus) string {
	shown := tables[0]
	for _, t := range tables {
		if t.Copy != nil && t.Copy.Fraction() < 1 {
			shown = t
			break
		}
	}
	text := strings.TrimSpace(fmt.Sprintf("%s is %s %s", dotted.Join(source, shown.Name), shown.State, describeCopy(shown.Copy)))
	if len(tables) > 1 {
		text += ", and " + counted(len(tables)-1, "more table")
	}
	return text
}
