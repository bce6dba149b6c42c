package tests

import (
	"bytes"
	"fmt"
	"image"
	"image/gif"
	"image/jpeg"
	"image/png"
	"io"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"golang.org/x/text/encoding/unicode"

	. "mcpgate/tests/internal/harness"
)

func TestTwoUsersCannotSeeEachOthersNotes(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		alice, bobsToken := g.Connect(t, Notes, g.Token(t, "alice", Notes)), g.Token(t, "bob", Notes)
		bob, alicesID := g.Connect(t, Notes, bobsToken), "github-"+ToJSON(g.GitHub.ID("alice"))
		alice.Call("write", Object{"path": "diary.md", "content": "first secret"})
		alice.Call("write", Object{"path": "diary.md", "content": "second secret"})
		Contains(t, alice.Call("grep", Object{"pattern": "secret"}), "diary.md:1:second secret")

		bob.Fail("read", Object{"path": "diary.md"})
		bob.Fail("read", Object{"path": "../" + alicesID + "/diary.md"})
		Lacks(t, bob.Call("grep", Object{"pattern": "secret"})+bob.Call("glob", Object{"pattern": "**"})+bob.Call("restore", nil), "diary")
		g.Do(t, MCPRequest(g.URL(Notes), bobsToken, ToolCall(1, "read", Object{"path": "diary.md"}), "X-User-Id", alicesID)).Expect(t, 200, "there is no note")
		Lacks(t, g.Logs(), "secret\"}", "diary")
	})
}

func TestAFullSizeNotePassesThroughTheGateway(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		token, content := g.Token(t, "bob", Notes), strings.Repeat("<a line>\"\n", 1<<20)
		Contains(t, g.Call(t, Notes, token, "write", Object{"path": "big.md", "content": content}).ToolText(t), "10485760 bytes")
		Contains(t, g.Call(t, Notes, token, "read", Object{"path": "big.md", "start_line": 1 << 20}).ToolText(t), "<a line>")
		g.Call(t, Notes, token, "edit", Object{"path": "big.md", "delete": true}).ToolText(t)
	})
}

func TestToolsAndPromptsDescribeThemselves(t *testing.T) {
	Each(t, func(t *testing.T, g *Gateway) {
		notes, described := g.Connect(t, Notes, g.Token(t, "bob", Notes)), ""
		for _, session := range []Session{notes, g.Connect(t, Fetch, g.Token(t, "bob", Fetch))} {
			for tool, err := range session.Tools(t.Context(), nil) {
				Must(t, err)
				Equal(t, tool.Name+" is destructive", *tool.Annotations.DestructiveHint, !tool.Annotations.ReadOnlyHint)
				described += fmt.Sprintf("%s:%v ", tool.Name, tool.Annotations.ReadOnlyHint)
			}
		}
		Equal(t, "read-only tools", described, "edit:false glob:true grep:true read:true restore:false write:false fetch:true ")
		for name, argument := range map[string]string{"capture-note": "content", "weekly-review": "focus", "research-summary": "topic"} {
			prompt, err := notes.GetPrompt(t.Context(), &mcp.GetPromptParams{Name: name, Arguments: map[string]string{argument: "bees {today}"}})
			Must(t, err)
			Contains(t, ToJSON(prompt), "bees {today}")
		}
	})
}

// The tests from here on are the conformance suite of the places that keep notes.

func TestANewUserGetsFoldersOnce(t *testing.T) {
	eachPlace(t, nil, func(t *testing.T, n notebook) {
		Equal(t, "the folder", n.ok("glob", "pattern", "**"), "README.md\narchives/\nareas/\nprojects/\nresources/\n")
		n.ok("edit", "path", "README.md", "delete", true)
		n.ok("edit", "path", "areas", "delete", true)
		again := n.replica()
		Equal(t, "after a restart", again.ok("glob", "pattern", "**"), "archives/\nprojects/\nresources/\n")
	})
}

func TestEditing(t *testing.T) {
	eachPlace(t, nil, func(t *testing.T, n notebook) {
		n.write("a/b/plan.md", "one\naaa\nthree\none\n")
		Equal(t, "the file", n.place.get("me/a/b/plan.md"), "one\naaa\nthree\none\n")
		n.refused("lines 1 and 4", "edit", "path", "a/b/plan.md", "old_str", "one", "new_str", "1")
		n.refused("more than once", "edit", "path", "a/b/plan.md", "old_str", "aa", "new_str", "1")
		n.refused("not in the note", "edit", "path", "a/b/plan.md", "old_str", "four", "new_str", "4")
		n.refused("exactly one of", "edit", "path", "a/b/plan.md", "old_str", "three")
		n.refused("exactly one of", "edit", "path", "a/b/plan.md", "new_path", "x.md", "delete", true)
		n.refused("is a folder", "write", "path", "a/b", "content", "")
		n.refused("is a note", "write", "path", "a/b/plan.md/x", "content", "")
		n.refused("not empty", "edit", "path", "a", "delete", true)
		n.ok("edit", "path", "a/b/plan.md", "old_str", "aaa\n", "new_str", "")
		Equal(t, "lines 2 to 3", n.ok("read", "path", "a/b/plan.md", "start_line", 2, "end_line", 9), "three\none\n")
		n.refused("has 3 lines", "read", "path", "a/b/plan.md", "start_line", 4)

		n.write("other.md", "other")
		n.refused("already exists", "edit", "path", "a/b/plan.md", "new_path", "other.md")
		n.refused("such as new/plan.md", "edit", "path", "a/b/plan.md", "new_path", "new/")
		n.refused("such as projects/a", "edit", "path", "a", "new_path", "projects")
		n.refused("such as new/note.md", "write", "path", "new/", "content", "")
		n.refused("into itself", "edit", "path", "a", "new_path", "a/c")
		n.ok("edit", "path", "a", "new_path", "archives/2026/a")
		n.expect("other.md", "other")
		n.expect("archives/2026/a/b/plan.md", "one\nthree\none\n")
	})
}

func TestAMoveLeavesEveryNoteWithinReach(t *testing.T) {
	eachPlace(t, nil, func(_ *testing.T, n notebook) {
		deep, long := strings.Repeat("d/", 19)+"n.md", strings.Repeat(strings.Repeat("l", 230)+"/", 4)+"n.md"
		n.write(deep, "deep")
		n.write("x/"+long, "long")
		n.refused("20 folders deep", "edit", "path", "d", "new_path", "areas/d")
		n.refused("1024 bytes", "edit", "path", "x", "new_path", strings.Repeat("x", 100))
		n.expect(deep, "deep")
		n.ok("edit", "path", "x", "new_path", "areas/x")
		n.expect("areas/x/"+long, "long")

		n.place.put("me/by/hand/too/"+deep, "deeper")
		n.ok("edit", "path", "by/hand", "new_path", "hand")
	})
}

func TestSearching(t *testing.T) {
	eachPlace(t, nil, func(t *testing.T, n notebook) {
		n.write("projects/a.md", "1\n2\nBees\n4\n5\n6\nbees\n")
		n.write("areas/x/b.txt", strings.Repeat("é", 5000)+" bees "+strings.Repeat("é", 5000))
		n.place.put("me/photo.jpg", "bees\x00\xff")
		n.place.put("me/.git/config", "bees")
		Equal(t, "glob", n.ok("glob", "pattern", "**/*.{txt,jpg}"), "photo.jpg\nareas/x/b.txt\n")
		for _, everywhere := range []string{"", ".", "./", "/"} {
			Equal(t, "grep in "+everywhere, n.ok("grep", "pattern", "^be+s$", "path", everywhere), "projects/a.md:7:bees\n")
		}
		for _, path := range []string{"projects", "projects/", "**/*.md", "projects/a.md"} {
			Equal(t, "grep in "+path, n.ok("grep", "pattern", "BEES", "ignore_case", true, "context", 1, "path", path),
				"projects/a.md-2-2\nprojects/a.md:3:Bees\nprojects/a.md-4-4\nprojects/a.md-6-6\nprojects/a.md:7:bees\n")
		}
		long := n.ok("grep", "pattern", "bees", "path", "areas")
		Equal(t, "a long line is shortened around its match", len(long) < 700 && strings.Contains(long, "é bees é"), true)
		Equal(t, "grep for what is absent", n.ok("grep", "pattern", "wasps", "path", "projects"), "No matches.")
		for _, nowhere := range []string{"project", "projects/*.txt"} {
			Contains(t, n.ok("grep", "pattern", "bees", "path", nowhere), "Nothing was searched")
		}
		n.refused("RE2", "grep", "pattern", "(")
		n.refused("not valid", "glob", "pattern", "[")
		n.refused("UTF-8", "read", "path", "photo.jpg")
	})
}

func TestLongResultsComeInPartsThatAddUp(t *testing.T) {
	eachPlace(t, nil, func(t *testing.T, n notebook) {
		content, matches := strings.Repeat("€ and ü\n", 12000), ""
		for line := range 12000 {
			matches += fmt.Sprintf("n.md:%d:€ and ü\n", line+1)
		}
		n.write("n.md", content)
		cut := regexp.MustCompile(`(\n\[Cut in line|\[Cut here).* offset (\d+)\.\]$`)
		gather := func(tool string, pairs ...any) (all string) {
			for offset := 0; ; {
				part := n.ok(tool, append(pairs, "offset", offset)...)
				Equal(t, "a part fits", len(part) < 100_200, true)
				more := cut.FindStringSubmatch(part)
				if more == nil {
					return all + part
				}
				all += strings.TrimSuffix(part, more[0])
				offset, _ = strconv.Atoi(more[2])
			}
		}
		Equal(t, "the parts are the note", gather("read", "path", "n.md") == content, true)
		Equal(t, "small parts are its lines", gather("read", "path", "n.md", "start_line", 2, "end_line", 3, "max_bytes", 2), "€ and ü\n€ and ü\n")
		Equal(t, "the parts are the matches", gather("grep", "pattern", "€") == matches, true)
		Equal(t, "an error fits", len(n.Do(t, n.request("read", "path", "n.md", "offset", content)).Body) < 10_000, true)
	})
}

func TestRestoring(t *testing.T) {
	eachPlace(t, Settings{"NOTES_MAX_HISTORY_BYTES": "1000"}, func(t *testing.T, n notebook) {
		n.write("a.md", "first")
		n.write("a.md", "second")
		n.ok("edit", "path", "a.md", "delete", true)
		Lacks(t, n.ok("glob", "pattern", "**")+n.ok("grep", "pattern", "first|second|a\\.md"), "a.md", "mcpgate")
		versions := regexp.MustCompile(`version (\S+): a.md`).FindAllStringSubmatch(n.ok("restore", "path", "a.md"), -1)
		Equal(t, "versions", len(versions), 2)
		n.ok("restore", "path", "a.md", "version", "latest")
		n.expect("a.md", "second")
		n.ok("restore", "version", versions[1][1])
		n.expect("a.md", "first")
		Equal(t, "versions after restoring over a note", strings.Count(n.ok("restore"), "a.md"), 3)
		n.refused("no version", "restore", "version", "../../a.md")

		n = n.replica() // It has no list of versions cached.
		isGone := n.place.addAncientVersion("old.md")
		Lacks(t, n.ok("restore"), "old.md")
		for range 5 {
			n.write("big.md", strings.Repeat("x", 400))
		}
		Equal(t, "versions within 1000 bytes", strings.Count(n.ok("restore"), "\n"), 2)
		Equal(t, "the expired version is gone", isGone(), true)
	})
}

func TestOldVersionsExpireForAUserWhoDoesNotWrite(t *testing.T) {
	eachPlace(t, nil, func(t *testing.T, n notebook) {
		n.write("a.md", "first")
		n.write("a.md", "second")
		isGone := n.place.addAncientVersion("a.md")
		n = n.replica()
		Until(t, "the expired version is gone", isGone)
		Equal(t, "versions left", strings.Count(n.ok("restore"), "\n"), 1)
		n.ok("restore", "path", "a.md", "version", "latest")
		n.expect("a.md", "first")
	})
}

func TestQuotas(t *testing.T) {
	eachPlace(t, Settings{"NOTES_MAX_FILE_BYTES": "100", "NOTES_MAX_FILES": "3", "NOTES_MAX_TOTAL_BYTES": "150"}, func(t *testing.T, n notebook) {
		n.ok("edit", "path", "README.md", "delete", true)
		n.refused("limit of 100", "write", "path", "a", "content", strings.Repeat("x", 101))
		n.write("a", "y"+strings.Repeat("x", 99))
		n.refused("limit of 100", "edit", "path", "a", "old_str", "y", "new_str", "yy")
		n.refused("limit of 150 bytes", "write", "path", "b", "content", strings.Repeat("x", 51))
		n.write("b", strings.Repeat("x", 50))
		n.write("c", "")
		n.refused("limit of 3 notes", "write", "path", "d", "content", "")
		n.write("b", "replacing still works")

		n.place.remove("me/a")
		Until(t, "the removal being noticed", func() bool {
			return !strings.Contains(n.Do(t, n.request("write", "path", "d", "content", "")).Body, "isError")
		})
	})
}

func TestNobodyLeavesTheirFolder(t *testing.T) {
	eachPlace(t, nil, func(t *testing.T, n notebook) {
		n.place.put("other/secret.md", "not yours")
		n.place.put("me2/secret.md", "not yours")
		n.write("mine.md", "mine")
		for _, path := range []string{
			"../other/secret.md", "areas/../../other/secret.md", "/other/secret.md", `..\other\secret.md`,
			"a\x00b", "a\nb", "a\u0085b", "", ".", ".mcpgate/history/x", ".GIT/hooks/pre-commit", "sub/.git./config", strings.Repeat("a", 256),
			"GIT~1/hooks/pre-commit", ".git::$INDEX_ALLOCATION/config", "mcpgat~1/draft",
		} {
			n.refused("", "read", "path", path)
			n.refused("", "write", "path", path, "content", "overwritten")
			n.refused("", "edit", "path", path, "delete", true)
			n.refused("", "edit", "path", "mine.md", "new_path", path)
		}
		n.refused("relative", "glob", "pattern", "../**")
		Lacks(t, n.ok("grep", "pattern", "yours")+n.ok("glob", "pattern", "**"), "secret")
		Equal(t, "the other's note", n.place.get("other/secret.md"), "not yours")

		for _, id := range []string{"", "..", ".", "../other", "a/b", ".mcpgate", "a b", "é", strings.Repeat("a", 129)} {
			n.Do(t, MCPRequest(n.url, "", ToolCall(1, "glob", Object{"pattern": "**"}), "X-User-Id", id)).Expect(t, 400, "X-User-Id")
		}
	})
}

func TestNotesSavedElsewhere(t *testing.T) {
	eachPlace(t, nil, func(t *testing.T, n notebook) {
		for name, encode := range map[string]func(string) (string, error){
			"plain.md": unicode.UTF8.NewEncoder().String, "bom.md": unicode.UTF8BOM.NewEncoder().String,
			"le.md": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String,
			"be.md": unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String,
		} {
			before, _ := encode("café\r\ntwo\r\nthree\r\n")
			after, _ := encode("café\r\n2\r\n3\r\n")
			n.place.put("me/"+name, before)
			n.expect(name, "café\r\ntwo\r\nthree\r\n")
			Equal(t, "grep", n.ok("grep", "pattern", "^café$", "path", name), name+":1:café\n")
			n.ok("edit", "path", name, "old_str", "two\nthree", "new_str", "2\n3")
			Equal(t, name+" as stored", n.place.get("me/"+name), after)
		}

		const composed, decomposed = "\u00e9t\u00e9/\u00fc.md", "e\u0301te\u0301/u\u0308.md"
		n.place.put("me/"+decomposed, "from a Mac: e\u0301")
		Equal(t, "grep", n.ok("grep", "pattern", ": \u00e9"), composed+":1:from a Mac: \u00e9\n")
		n.ok("edit", "path", composed, "old_str", "\u00e9", "new_str", "changed")
		n.expect(decomposed, "from a Mac: changed")
		Equal(t, "glob", n.ok("glob", "pattern", "e\u0301*/*"), composed+"\n")
	})
}

func TestConcurrentEditsAllLand(t *testing.T) {
	eachPlace(t, nil, func(_ *testing.T, n notebook) {
		servers, before := []notebook{n, n.replica()}, ""
		for i := range 30 {
			before += fmt.Sprintf("task %d: open\n", i)
		}
		n.write("tasks.md", before)
		var group sync.WaitGroup
		for i := range 30 {
			group.Go(func() {
				s := servers[i%2]
				_, _ = s.Try(s.request("edit", "path", "tasks.md", "old_str", fmt.Sprintf("task %d: open", i), "new_str", fmt.Sprintf("task %d: done", i)))
			})
		}
		group.Wait()
		n.expect("tasks.md", strings.ReplaceAll(before, "open", "done"))
	})
}

func TestHistoryFollowsAMove(t *testing.T) {
	eachPlace(t, nil, func(t *testing.T, n notebook) {
		for _, path := range []string{"a.md", "a.md.bak", "dir/e\u0301.md", "dir/sub/deleted.md", "dirt/c.md"} {
			n.place.put("me/"+path, "first")
			n.write(path, "second")
		}
		n.ok("edit", "path", "dir/sub/deleted.md", "delete", true)
		n.ok("edit", "path", "a.md", "new_path", "b.md")
		n.ok("edit", "path", "dir", "new_path", "archives/moved")
		n.ok("edit", "path", "archives/moved", "new_path", "again")

		n = n.replica()
		Equal(t, "the versions", regexp.MustCompile(`version \S+ |, replaced \S+`).ReplaceAllString(n.ok("restore"), ""),
			"again/sub/deleted.md, 6 bytes\ndirt/c.md, 5 bytes\nagain/sub/deleted.md, 5 bytes\nagain/\u00e9.md, 5 bytes\na.md.bak, 5 bytes\nb.md, 5 bytes\n")
		for path, content := range map[string]string{"b.md": "first", "again/\u00e9.md": "first", "again/sub/deleted.md": "second"} {
			n.ok("restore", "path", path, "version", "latest")
			n.expect(path, content)
		}
		n.refused("no version", "restore", "path", "a.md", "version", "latest")
	})
}

func TestImagesAreReadAsImages(t *testing.T) {
	eachPlace(t, nil, func(t *testing.T, n notebook) {
		read := func(path string) *mcp.ImageContent {
			result := FromJSON[struct{ Result *mcp.CallToolResult }](t, n.Do(t, n.request("read", "path", path)).Expect(t, 200, `"type":"image"`).Body).Result
			return result.Content[0].(*mcp.ImageContent)
		}
		small := image.NewGray(image.Rect(0, 0, 3, 2))
		for format, encode := range map[string]func(io.Writer) error{
			"png":  func(w io.Writer) error { return png.Encode(w, small) },
			"jpeg": func(w io.Writer) error { return jpeg.Encode(w, small, nil) },
			"gif":  func(w io.Writer) error { return gif.Encode(w, small, nil) },
		} {
			var file strings.Builder
			Must(t, encode(&file))
			n.place.put("me/named-"+format+".md", file.String())
			got := read("named-" + format + ".md")
			Equal(t, "the image", got.MIMEType+string(got.Data), "image/"+format+file.String())
			n.refused("UTF-8", "edit", "path", "named-"+format+".md", "old_str", "a", "new_str", "b")
		}

		noise, file := image.NewGray(image.Rect(0, 0, 800, 400)), new(strings.Builder)
		_, _ = rand.NewChaCha8([32]byte{}).Read(noise.Pix)
		Must(t, png.Encode(file, noise))
		n.place.put("me/large.png", file.String())
		scaled := read("large.png")
		size, err := jpeg.DecodeConfig(bytes.NewReader(scaled.Data))
		Must(t, err)
		Equal(t, "it fits, in proportion", len(scaled.Data) <= 75_000 && size.Width/2 == size.Height, true)

		n.place.put("me/cut.png", file.String()[:20])
		n.refused("not a readable one", "read", "path", "cut.png")
		n.write("text.png", "GIF89a is a format")
		n.expect("text.png", "GIF89a is a format")
	})
}

func TestAnyNameIsKeptAsItIs(t *testing.T) {
	eachPlace(t, nil, func(t *testing.T, n notebook) {
		for _, name := range []string{"a b+c.md", "100%25 & <x>.md", "q?x=1#y;z,'@$!(=).md", " lead/trail /x.", "日本語/😀.md", "~/-"} {
			n.write(name, name)
			n.ok("edit", "path", name, "old_str", name, "new_str", "["+name+"]")
			n.ok("edit", "path", name, "new_path", name+"2")
			Equal(t, "what is stored", n.place.get("me/"+name+"2"), "["+name+"]")
			Equal(t, "grep", n.ok("grep", "pattern", regexp.QuoteMeta("["+name+"]")), name+"2:1:["+name+"]\n")
		}
	})
}

func TestAFolderLastsUntilItIsDeleted(t *testing.T) {
	eachPlace(t, nil, func(t *testing.T, n notebook) {
		n.write("x/y/a.md", "")
		n.write("x-y/b.md", "")
		n.ok("edit", "path", "x/y/a.md", "delete", true)
		Equal(t, "the folders", n.ok("glob", "pattern", "{x,x-y}/**"), "x/\nx-y/\nx/y/\nx-y/b.md\n")
		n.refused("not empty", "edit", "path", "x", "delete", true)
		n.ok("edit", "path", "x", "new_path", "z")
		n.ok("edit", "path", "z/y", "delete", true)
		n.write("x", "a note in its place")
		n.write("z/y", "another")
		Equal(t, "what is left", n.ok("glob", "pattern", "{x,z}/**"), "x\nz/\nz/y\n")
	})
}

func TestLargeNotesAreSearched(t *testing.T) {
	eachPlace(t, nil, func(t *testing.T, n notebook) {
		text := strings.Repeat("filler\n", 200_000) + "needle\n"
		wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
		for name, content := range map[string]string{"a.md": text, "b.md": wide, "c.bin": "data\x00" + text} {
			n.place.put("me/"+name, content)
		}
		n.ok("edit", "path", "a.md", "new_path", "d.md")
		Equal(t, "grep", n.ok("grep", "pattern", "needle"), "b.md:200001:needle\nd.md:200001:needle\n")
	})
}

// An edit that is acknowledged must be in the moved note, or in the version that the delete kept.
func TestAnEditThatRacesAMoveOrADeleteIsNotLost(t *testing.T) {
	eachPlace(t, nil, func(_ *testing.T, n notebook) {
		other := n.replica()
		for i := range 10 {
			path, moved := fmt.Sprint(i, ".md"), fmt.Sprint(i, "-moved.md")
			n.write(path, "before")
			var edited bool
			var editor sync.WaitGroup
			editor.Go(func() { edited = other.succeeds("edit", "path", path, "old_str", "before", "new_str", "after") })
			if i%2 == 0 {
				n.ok("edit", "path", path, "new_path", moved)
			} else {
				n.ok("edit", "path", path, "delete", true)
			}
			editor.Wait()
			n.refused("there is no note", "read", "path", path)
			if i%2 != 0 {
				n.ok("restore", "path", path, "version", "latest")
				moved = path
			}
			n.expect(moved, map[bool]string{true: "after", false: "before"}[edited])
		}
	})
}
