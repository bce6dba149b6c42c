// Command stdio is a stdio MCP server that misbehaves on request. It uses no SDK, so that it can
// speak methods that none knows.
package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"time"
)

type object = map[string]any

type message struct {
	ID             any
	Method         string
	Params, Result json.RawMessage
}

func send(m object) {
	m["jsonrpc"] = "2.0"
	_ = json.NewEncoder(os.Stdout).Encode(m)
}

func main() {
	if len(os.Args) > 1 && os.Args[1] == "linger" {
		signal.Ignore(syscall.SIGTERM)
		time.Sleep(5 * time.Minute)
		return
	}
	fmt.Println("Starting with the key", os.Getenv("API_KEY"))
	heard := []string{}
	lines := bufio.NewScanner(os.Stdin)
	for lines.Scan() {
		var m message
		_ = json.Unmarshal(lines.Bytes(), &m)
		var result any
		switch heard = append(heard, m.Method); m.Method {
		case "initialize":
			result = object{"protocolVersion": "2025-11-25", "capabilities": object{}, "serverInfo": object{"name": "stdio", "version": "1"}}
		case "x/heard":
			result = heard
		case "x/environment":
			result = os.Environ()
		case "x/spawn":
			grandchild := exec.Command(os.Args[0], "linger")
			grandchild.Stdout = os.Stdout
			_ = grandchild.Start()
			result = []int{os.Getpid(), grandchild.Process.Pid}
		case "x/crash":
			os.Exit(3)
		case "x/hang":
			continue
		case "x/announce":
			send(object{"method": "x/news"})
		default:
			result = object{"method": m.Method, "params": m.Params}
		}
		if m.ID != nil {
			send(object{"id": m.ID, "result": result})
		}
	}
}
