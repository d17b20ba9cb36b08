package daemon

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/rmtsync/rmtsync/config"
	"github.com/rmtsync/rmtsync/internal/pipeline"
	"github.com/rmtsync/rmtsync/internal/server"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// CheckSource tests a source, its tables' options and its sink, and changes nothing.
// It returns the mirrors that would be made. An error becomes a finding.
func CheckSource(ctx context.Context, s *config.Source, log *slog.Logger) ([]*sink.Layout, []source.Finding) {
	r, err := describe(s, nil, log)
	if err != nil {
		return nil, []source.Finding{failure(err, "correct the source's section")}
	}
	layouts, findings, err := pipeline.Check(ctx, r.config)
	if err != nil {
		findings = append(findings, failure(err, "check the source's address and credentials, and that it can be reached from here"))
	}
	more, err := pipeline.CheckSink(ctx, r.config, layouts)
	findings = append(findings, more...)
	if err != nil {
		findings = append(findings, failure(err, "check the sink's address and credentials, and that it can be reached from here"))
	}
	return layouts, findings
}

// CheckLocal tests what the daemon needs of this machine, and changes nothing.
func CheckLocal(c *config.Config) []source.Finding {
	var findings []source.Finding
	if _, err := server.LoadSettings(c.HTTP); err != nil {
		findings = append(findings, failure(err, ""))
	}
	if err := checkWritable(c.DataDir); err != nil {
		// Only a warning, since the daemon may run as another user than check does.
		findings = append(findings, source.Finding{
			Level: source.Warning, Cause: "data_dir: " + err.Error(), Fix: "make sure that the daemon's user can write there, or choose another directory",
		})
	}
	return findings
}

func checkWritable(dir string) error {
	switch info, err := os.Stat(dir); {
	case errors.Is(err, fs.ErrNotExist) && filepath.Dir(dir) != dir:
		return checkWritable(filepath.Dir(dir))
	case err != nil:
		return err
	case !info.IsDir():
		return fmt.Errorf("%s is not a directory", dir)
	}
	if err := unix.Access(dir, unix.W_OK); err != nil {
		return fmt.Errorf("this user cannot write to %s: %w", dir, err)
	}
	return nil
}

func failure(err error, fix string) source.Finding {
	if problem, ok := errors.AsType[*source.Problem](err); ok {
		cause := source.Problem{Table: problem.Table, Cause: problem.Cause}
		return source.Finding{Level: source.Failure, Cause: cause.Error(), Fix: problem.Fix}
	}
	return source.Finding{Level: source.Failure, Cause: err.Error(), Fix: fix}
}

// Teardown removes what mirroring made at a source, and returns a line for each thing removed.
func Teardown(ctx context.Context, s *config.Source, log *slog.Logger) ([]string, error) {
	r, err := describe(s, nil, log)
	if err != nil {
		return nil, err
	}
	return r.config.Source.Teardown(ctx)
}
