package source

// Problem is an error that waiting will not fix. It stops a table or the whole
// source, while the others and all reads go on. It never holds a secret.
type Problem struct {
	Cause string `json:"cause"`
	Fix   string `json:"fix"`
	// Table is the one table to stop; the zero Name stops the source. The open
	// transaction is discarded, and read again in a new session without that table.
	Table Name `json:"-"`
	// Gap says that this is the same server, but the changes after our position
	// cannot be had, so only a new copy of every table can make the mirror equal.
	Gap bool `json:"-"`
}

func (p *Problem) Error() string {
	text := p.Cause
	if p.Table != (Name{}) {
		text = p.Table.String() + ": " + text
	}
	if p.Fix != "" {
		text += ". Fix: " + p.Fix
	}
	return text
}

// Level is how much a finding matters.
type Level uint8

// The levels of a finding.
const (
	Advice  Level = iota // all is well, and could be better
	Warning              // something is left out or at risk
	Failure              // mirroring cannot start
)

// Finding is something that the user should know about a source.
type Finding struct {
	Level Level  `json:"-"`
	Cause string `json:"cause"`
	Fix   string `json:"fix,omitempty"`
}

// WarningKeeper is a [Receiver] that shows a warning only as long as its cause lasts.
type WarningKeeper interface {
	// SetWarnings replaces the warnings about a subject, including those of earlier
	// sessions. The subject is any text but the empty one, and is not shown.
	SetWarnings(subject string, findings []Finding) error
}

// SetWarnings tells out all that is now wrong with a subject. A receiver that is no
// [WarningKeeper] gets a call of Warn for each finding.
func SetWarnings(out Receiver, subject string, findings ...Finding) error {
	if keeper, ok := out.(WarningKeeper); ok {
		return keeper.SetWarnings(subject, findings)
	}
	for _, f := range findings {
		if err := out.Warn(f); err != nil {
			return err
		}
	}
	return nil
}
