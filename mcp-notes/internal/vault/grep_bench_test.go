package vault

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"
)

// BenchmarkGrep alternates our grep and ripgrep on one folder, and reports the ratio of their
// times. It also reports the most live heap seen during a search, which should not grow with the folder.
func BenchmarkGrep(b *testing.B) {
	for _, notes := range []int{1000, 10_000} {
		folder, dir := fill(b, notes)
		for _, ignoreCase := range []bool{false, true} {
			b.Run(fmt.Sprintf("notes=%d/ignore_case=%v", notes, ignoreCase), func(b *testing.B) {
				grep := func(each func()) (found int) {
					if err := folder.Grep(b.Context(), Search{Pattern: "zeppelin", IgnoreCase: ignoreCase}, func(Line) bool {
						each()
						found++
						return true
					}); err != nil {
						b.Fatal(err)
					}
					return found
				}
				var ours, theirs time.Duration
				for b.Loop() {
					start := time.Now()
					found := grep(func() {})
					middle := time.Now()
					caseFlag := map[bool]string{true: "-i", false: "-s"}[ignoreCase]
					output, err := exec.Command("rg", "--line-number", caseFlag, "zeppelin", dir).Output()
					if ours, theirs = ours+middle.Sub(start), theirs+time.Since(middle); err != nil || found != strings.Count(string(output), "\n") {
						b.Fatalf("we found %d lines, and ripgrep: %v\n%s", found, err, output)
					}
				}
				var live uint64
				grep(func() {
					var stats runtime.MemStats
					runtime.GC()
					runtime.ReadMemStats(&stats)
					live = max(live, stats.HeapAlloc)
				})
				b.ReportMetric(float64(ours.Milliseconds())/float64(b.N), "ms")
				b.ReportMetric(float64(ours)/float64(theirs), "x-ripgrep")
				b.ReportMetric(float64(live>>10), "live-KiB")
			})
		}
	}
}

// fill makes notes of 5 KB, a hundred to a folder. One in 250 has the word.
func fill(b *testing.B, notes int) (*Folder, string) {
	top := b.TempDir()
	folder, dir := openFolder(b, top), filepath.Join(top, "me")
	words := strings.Fields("The of and a to in is that it was for on are as with they be at size have this from lazy pipeline people.\\n")
	random := rand.New(rand.NewPCG(1, 1))
	for i := range notes {
		var note strings.Builder
		for note.Len() < 5000 {
			note.WriteString(strings.ReplaceAll(words[random.IntN(len(words))], `\n`, "\n") + " ")
		}
		if i%250 == 0 {
			note.WriteString("zeppelin")
		}
		path := filepath.Join(dir, fmt.Sprint(i/100), fmt.Sprint(i, ".md"))
		if _ = os.MkdirAll(filepath.Dir(path), 0o700); os.WriteFile(path, []byte(note.String()), 0o600) != nil {
			b.Fatal("cannot write ", path)
		}
	}
	return folder, dir
}
