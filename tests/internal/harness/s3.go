package harness

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/signer"
	"golang.org/x/sync/errgroup"
)

// The keys of the S3 server.
const (
	S3KeyID  = "tests"
	S3Secret = "an-s3-secret-that-only-tests-use"
)

const (
	bucketName = "notes"
	s3Region   = "us-east-1"
)

// wholeBucket starts one SeaweedFS for all tests.
var wholeBucket = sync.OnceValue(func() Bucket {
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
	client, err := minio.New(address, &minio.Options{Creds: credentials.NewStaticV4(S3KeyID, S3Secret, ""), Region: s3Region})
	Must(suite, err)
	top := Bucket{Endpoint: "http://" + address, client: client}
	Eventually(suite, func() error {
		if server.Ended() {
			suite.Fatalf("the S3 server ended:\n%s", server.Output())
		}
		return client.MakeBucket(context.Background(), bucketName, minio.MakeBucketOptions{})
	})
	Eventually(suite, func() error { // While it sets up its volumes, it fails concurrent writes.
		var writes errgroup.Group
		for i := range 16 {
			writes.Go(func() error { return top.put(fmt.Sprint("ready/", i), "ready") })
		}
		return writes.Wait()
	})
	server.Mute()
	return top
})

func portOf(address string) string {
	_, port, _ := net.SplitHostPort(address)
	return port
}

// Bucket is a prefix of one test's own, in a bucket of a real S3 server. Its methods act as any other S3 tool would.
type Bucket struct {
	Endpoint string
	client   *minio.Client
	prefix   string
}

// NewBucket returns an empty prefix. It needs weed on PATH.
func NewBucket() Bucket {
	b := wholeBucket()
	b.prefix = "tests/" + rand.Text() + "/"
	return b
}

// URL returns the value for NOTES_URL.
func (b Bucket) URL() string { return "s3://" + bucketName + "/" + b.prefix }

// Settings returns those that keep notes in the bucket.
func (b Bucket) Settings() Settings {
	return Settings{"NOTES_URL": b.URL(), "AWS_ENDPOINT_URL": b.Endpoint, "AWS_ACCESS_KEY_ID": S3KeyID, "AWS_SECRET_ACCESS_KEY": S3Secret}
}

// SignS3 returns a request that was changed on its way to the S3 server, signed again.
func SignS3(r *http.Request) *http.Request { return signer.SignV4(*r, S3KeyID, S3Secret, "", s3Region) }

func (b Bucket) put(key, content string) error {
	options := minio.PutObjectOptions{DisableContentSha256: true}
	_, err := b.client.PutObject(context.Background(), bucketName, b.prefix+key, strings.NewReader(content), int64(len(content)), options)
	return err
}

// Put stores an object. Unlike the other methods, it may be called from any goroutine.
func (b Bucket) Put(t Scope, key, content string) {
	t.Helper()
	if err := b.put(key, content); err != nil {
		t.Errorf("storing %s: %v", key, err)
	}
}

// Get returns an object's content.
func (b Bucket) Get(t Scope, key string) string {
	t.Helper()
	object, err := b.client.GetObject(context.Background(), bucketName, b.prefix+key, minio.GetObjectOptions{})
	Must(t, err)
	defer object.Close()
	content, err := io.ReadAll(object)
	Must(t, err)
	return string(content)
}

// Delete removes an object.
func (b Bucket) Delete(t Scope, key string) {
	t.Helper()
	Must(t, b.client.RemoveObject(context.Background(), bucketName, b.prefix+key, minio.RemoveObjectOptions{}))
}

// Keys returns the keys that start with prefix, without that.
func (b Bucket) Keys(t Scope, prefix string) (keys []string) {
	t.Helper()
	query := minio.ListObjectsOptions{Prefix: b.prefix + prefix, Recursive: true}
	for object := range b.client.ListObjectsIter(context.Background(), bucketName, query) {
		Must(t, object.Err)
		keys = append(keys, strings.TrimPrefix(object.Key, query.Prefix))
	}
	return keys
}
