package cli

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

var (
	shellBlock  = regexp.MustCompile("(?ms)^ *```(?:sh|bash|shell)\n(.*?)^ *```")
	commandLine = regexp.MustCompile(`(?m)(?:^ *|&& |\| )(?:\./)?rmtsync +((?:'[^']*'|"[^"]*"|[^\n#&|;<>'"])+)`)
	shellWord   = regexp.MustCompile(`(?:'[^']*'|"[^"]*"|[^\s'"])+`)
)

// commandsIn returns the arguments of each rmtsync command in a page's shell blocks.
func commandsIn(page string) (commands [][]string) {
	for _, block := range shellBlock.FindAllStringSubmatch(page, -1) {
		for _, line := range commandLine.FindAllStringSubmatch(strings.ReplaceAll(block[1], "\\\n", " "), -1) {
			words := shellWord.FindAllString(line[1], -1)
			for i, word := range words {
				if quote := word[:1]; quote == "'" || quote == `"` {
					words[i] = strings.Trim(word, quote)
				}
			}
			commands = append(commands, words)
		}
	}
	return commands
}

func TestTheManualNamesOnlyCommandsAndFlagsThatExist(t *testing.T) {
	t.Parallel()
	ended(t, rig.Run(t, "status", "--no-such-flag", "--help"), 2)
	pages, err := filepath.Glob(root + "docs/*.md")
	noError(t, err)
	found := 0
	for _, page := range pages {
		for _, args := range commandsIn(readFile(t, page)) {
			found++
			if result := rig.Run(t, append(args, "--help")...); result.Code != 0 {
				t.Errorf("%s: rmtsync %q: %s", page, args, result.Stderr)
			}
		}
	}
	equal(t, found >= 5, true)
}

var (
	sqlBlock = regexp.MustCompile("(?ms)^```sql\n(.*?)^```")
	// sqlExample is a statement, and the rows of its result as comments.
	sqlExample = regexp.MustCompile(`([^;]+);\n((?:-- .*\n)*)`)
)

func TestThePageOnReplacingTables(t *testing.T) {
	t.Parallel()
	d, results := rig.Start(t, ""), 0
	for _, block := range sqlBlock.FindAllStringSubmatch(readFile(t, root+"docs/replacing-tables.md"), -1) {
		for _, example := range sqlExample.FindAllStringSubmatch(block[1], -1) {
			got := strings.Fields(d.MustRun("query", strings.TrimSpace(example[1])))
			want := strings.Fields(strings.ReplaceAll(example[2], "-- ", ""))
			if !slices.Equal(got, want) {
				t.Errorf("%s gives %q, and the page says %q", example[1], got, want)
			}
			if len(want) > 0 {
				results++
			}
		}
	}
	equal(t, results >= 5, true)
}
