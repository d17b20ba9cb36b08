package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/peterh/liner"
)

// history keeps each statement as soon as it is typed, so that several prompts can share the file.
type history struct {
	editor *liner.State
	file   io.Writer
}

func openHistory(editor *liner.State, errOut io.Writer) history {
	home, _ := os.UserHomeDir() // without one, the working directory serves
	path := cmp.Or(os.Getenv("RMTSYNC_HISTORY"), filepath.Join(home, ".rmtsync_history"))
	file, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		fmt.Fprintf(errOut, "The history will not be kept: %v. Set RMTSYNC_HISTORY to a file that you can write.\n", err)
		return history{editor, io.Discard}
	}
	text, _ := io.ReadAll(file) // a part still helps
	for line := range strings.Lines(string(text)) {
		editor.AppendHistory(printable(strings.TrimSuffix(line, "\n")))
	}
	return history{editor, file}
}

func (h history) add(line string) {
	if line != "" {
		h.editor.AppendHistory(line)
		fmt.Fprintln(h.file, line)
	}
}
