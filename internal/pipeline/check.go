package pipeline

import (
	"context"
	"errors"
	"fmt"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// Check tests a source and the options of its tables, and changes nothing. It
// returns the layouts of the mirrors that would be made.
func Check(ctx context.Context, c Config) ([]*sink.Layout, []source.Finding, error) {
	tables, findings, err := c.Source.Check(ctx)
	var layouts []*sink.Layout
	target := c.target()
	taken := map[rmt.Name]source.Name{}
	for _, t := range tables {
		l, layoutErr := target.Layout(t)
		if problem, ok := errors.AsType[*source.Problem](layoutErr); ok {
			findings = append(findings, source.Finding{Level: source.Failure, Cause: t.Name.String() + ": " + problem.Cause, Fix: problem.Fix})
			continue
		}
		if layoutErr != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", t.Name, layoutErr))
			continue
		}
		if other, clash := taken[l.Name]; clash {
			findings = append(findings, source.Finding{
				Level: source.Failure, Cause: fmt.Sprintf("%s and %s would both be mirrored as %s", other, t.Name, l.Name),
				Fix: "give one of them another name with as:",
			})
		}
		taken[l.Name], layouts = t.Name, append(layouts, l)
	}
	return layouts, findings, err
}

// CheckSink tests a remote sink and the tables that it has under these layouts' names, and changes nothing.
func CheckSink(ctx context.Context, c Config, layouts []*sink.Layout) ([]source.Finding, error) {
	return c.target().Check(ctx, layouts)
}
