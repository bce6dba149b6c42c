//go:build bench

package tests

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	. "mcpgate/tests/internal/harness"
)

// BenchmarkNotes alternates a grep on files with the same on a bucket, through two mcp-notes, and reports ratios of
// median times. The notes are 10,000 of 5 KB, a hundred to a folder, and one in 250 has the word.
func BenchmarkNotes(b *testing.B) {
	dir, bucket := b.TempDir(), NewBucket()
	words := strings.Split("The,of,and,a,to,in,is,that,it,was,for,on,are,as,with,they,be,at,size,have,this,from,lazy,pipeline,people.\n", ",")
	random, uploads, slots := rand.New(rand.NewPCG(1, 1)), new(sync.WaitGroup), make(chan struct{}, 16)
	for i := range 10_000 {
		var note strings.Builder
		for note.Len() < 5000 {
			note.WriteString(words[random.IntN(len(words))] + " ")
		}
		if i%250 == 0 {
			note.WriteString("zeppelin")
		}
		path := fmt.Sprintf("me/%d/%d.md", i/100, i)
		WriteFile(b, filepath.Join(dir, path), note.String())
		slots <- struct{}{}
		uploads.Go(func() {
			bucket.Put(b, "users/"+path, note.String())
			<-slots
		})
	}
	uploads.Wait()

	network := NewNetwork(b, Certificates().CAFile, nil)
	type server struct {
		*Process
		url string
	}
	start := func(settings Settings) server {
		address := FreeAddress(b)
		process := Command{Args: []string{Binary(b, Notes)}, Settings: settings.With(Settings{"LISTEN_ADDR": address})}.Start(b)
		process.Await(b, `"listening"`)
		return server{process, "http://" + address + "/mcp"}
	}
	call := func(s server, tool string, arguments Object) Response {
		return network.Do(b, MCPRequest(s.url, "", ToolCall(1, tool, arguments), "X-User-Id", "me"))
	}
	grep := func(s server) float64 {
		began := time.Now()
		answer := call(s, "grep", Object{"pattern": "zeppelin"})
		for tries := 1; tries < 10 && strings.Contains(answer.Body, "took more than"); tries++ { // On a busy machine, the first may.
			answer = call(s, "grep", Object{"pattern": "zeppelin"})
		}
		Equal(b, "matches", strings.Count(answer.ToolText(b), "\n"), 40)
		return time.Since(began).Seconds()
	}
	onFiles, inBucket := start(Settings{"NOTES_DIR": dir}), start(bucket.Settings())
	// compare returns the median time in the bucket over that on files.
	compare := func(rounds int, before func()) float64 {
		var files, objects []float64
		for range rounds {
			before()
			files, objects = append(files, grep(onFiles)), append(objects, grep(inBucket))
		}
		slices.Sort(files)
		slices.Sort(objects)
		return objects[rounds/2] / files[rounds/2]
	}
	b.ReportMetric(compare(1, func() {}), "x-first")
	b.ReportMetric(compare(21, func() {}), "x-repeated")
	b.ReportMetric(compare(7, func() {
		for _, s := range []server{onFiles, inBucket} {
			call(s, "write", Object{"path": "0/1.md", "content": fmt.Sprint(random.Int())}).ToolText(b)
		}
	}), "x-after-write")
	b.ReportMetric(float64(onFiles.ResidentMegabytes(b)), "MB-files")
	b.ReportMetric(float64(inBucket.ResidentMegabytes(b)), "MB-bucket")

	// Memory is bounded by the cache, not by the notes: these are six times its size.
	inBucket = start(bucket.Settings().With(Settings{"NOTES_CACHE_BYTES": fmt.Sprint(8 << 20)}))
	for range 2 {
		call(inBucket, "grep", Object{"pattern": "zeppelin"})
	}
	b.ReportMetric(float64(inBucket.ResidentMegabytes(b)), "MB-with-8MiB")
}
