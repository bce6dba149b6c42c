package harness

import (
	"context"
	"crypto/rand"
	"encoding/xml"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/smithy-go/encoding/httpbinding"
	"golang.org/x/sync/errgroup"
)

// The keys of the S3 server.
const (
	S3KeyID  = "tests"
	S3Secret = "an-s3-secret-that-only-tests-use"
)

const bucketName = "notes"

// s3Endpoint starts one SeaweedFS for all tests, and returns the URL of its S3 API.
var s3Endpoint = sync.OnceValue(func() string {
	dir, address := suite.TempDir(), FreeAddress(suite)
	identity := Object{"name": "tests", "actions": []string{"Admin"}, "credentials": []Object{{"accessKey": S3KeyID, "secretKey": S3Secret}}}
	args := []string{
		"weed", "server", "-dir=" + dir, "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-master.peers=none",
		"-master.volumeSizeLimitMB=2000", "-volume.max=100", "-filer.localSocket=" + filepath.Join(dir, "f"),
		"-s3", "-s3.ip.bind=127.0.0.1", "-s3.port=" + portOf(address), "-s3.port.iceberg=0", "-s3.localSocket=" + filepath.Join(dir, "s"),
		"-s3.config=" + WriteFile(suite, filepath.Join(dir, "s3.json"), ToJSON(Object{"identities": []Object{identity}})),
	}
	for _, flag := range []string{"master.port", "master.port.grpc", "volume.port", "volume.port.grpc", "filer.port", "filer.port.grpc", "s3.port.grpc"} {
		port := portOf(FreeAddress(suite))
		args = append(args, "-"+flag+"="+port)
		suite.Cleanup(func() { // No flag moves the socket that it opens beside each gRPC port.
			_ = os.Remove("/tmp/seaweedfs-" + strings.Replace(flag, ".port.", "-", 1) + "-" + port + ".sock")
		})
	}
	server := Command{Args: args, Dir: dir, Settings: Settings{"WEED_MASTER_VOLUME_GROWTH_COPY_1": "1"}}.Start(suite)
	suite.Cleanup(server.Kill) // It takes many seconds to stop by itself.
	top := Bucket{Endpoint: "http://" + address}
	Eventually(suite, func() error {
		if server.Ended() {
			suite.Fatalf("the S3 server ended:\n%s", server.Output())
		}
		_, err := top.try(http.MethodPut, "", nil, "") // Creates the bucket.
		return err
	})
	Eventually(suite, func() error { // While it sets up its volumes, it fails concurrent writes.
		var writes errgroup.Group
		for i := range 16 {
			writes.Go(func() error {
				_, err := top.try(http.MethodPut, fmt.Sprint("ready/", i), nil, "ready")
				return err
			})
		}
		return writes.Wait()
	})
	server.Mute()
	return top.Endpoint
})

func portOf(address string) string {
	_, port, _ := net.SplitHostPort(address)
	return port
}

// Bucket is a prefix of one test's own, in a bucket of a real S3 server. Its methods act as any other S3 tool would.
type Bucket struct {
	Endpoint string
	prefix   string
}

// NewBucket returns an empty prefix. It needs weed on PATH.
func NewBucket() Bucket { return Bucket{s3Endpoint(), "tests/" + rand.Text() + "/"} }

// URL returns the value for NOTES_URL.
func (b Bucket) URL() string { return "s3://" + bucketName + "/" + b.prefix }

// Settings returns those that keep notes in the bucket.
func (b Bucket) Settings() Settings {
	return Settings{"NOTES_URL": b.URL(), "AWS_ENDPOINT_URL": b.Endpoint, "AWS_ACCESS_KEY_ID": S3KeyID, "AWS_SECRET_ACCESS_KEY": S3Secret}
}

// SignS3 signs a request for the S3 server, or signs it again after a change.
func SignS3(r *http.Request) error {
	r.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	keys := aws.Credentials{AccessKeyID: S3KeyID, SecretAccessKey: S3Secret}
	return signer.SignHTTP(context.Background(), keys, r, "UNSIGNED-PAYLOAD", "s3", "us-east-1", time.Now())
}

func (b Bucket) try(method, key string, query url.Values, body string) (string, error) {
	r, err := http.NewRequest(method, b.Endpoint+httpbinding.EscapePath("/"+bucketName+"/"+key, false)+"?"+query.Encode(), strings.NewReader(body))
	if err == nil {
		err = SignS3(r)
	}
	if err != nil {
		return "", err
	}
	resp, err := http.DefaultClient.Do(r)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if resp.StatusCode >= 300 {
		err = fmt.Errorf("%s %s: %s", method, key, text)
	}
	return string(text), err
}

// Put stores an object. Unlike the other methods, it may be called from any goroutine.
func (b Bucket) Put(t Scope, key, content string) {
	t.Helper()
	if _, err := b.try(http.MethodPut, b.prefix+key, nil, content); err != nil {
		t.Errorf("%v", err)
	}
}

// Get returns an object's content.
func (b Bucket) Get(t Scope, key string) string {
	t.Helper()
	content, err := b.try(http.MethodGet, b.prefix+key, nil, "")
	Must(t, err)
	return content
}

// Delete removes an object.
func (b Bucket) Delete(t Scope, key string) {
	t.Helper()
	_, err := b.try(http.MethodDelete, b.prefix+key, nil, "")
	Must(t, err)
}

// Keys returns the first thousand keys that start with prefix, without that.
func (b Bucket) Keys(t Scope, prefix string) []string {
	t.Helper()
	text, err := b.try(http.MethodGet, "", url.Values{"list-type": {"2"}, "prefix": {b.prefix + prefix}}, "")
	Must(t, err)
	var page struct {
		Keys []string `xml:"Contents>Key"`
	}
	Must(t, xml.Unmarshal([]byte(text), &page))
	for i, key := range page.Keys {
		page.Keys[i] = strings.TrimPrefix(key, b.prefix+prefix)
	}
	return page.Keys
}
