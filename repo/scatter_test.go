package repo_test

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/vfs/memfs"
	"github.com/propolis-store/propolis/internal/testkit/long"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
)

// A loneDisk is one pack store, and all that was put in it.
type loneDisk struct {
	disk   *memfs.FS
	keys   string
	things map[propolis.Reference]thing
}

func newLoneDisk(t failer, dir string) *loneDisk {
	return &loneDisk{bareDisk(t), filepath.Join(dir, "keys"), make(map[propolis.Reference]thing)}
}

// use runs a process that has the user's key and no catalogue, so that it knows
// only what the disk tells it.
func (d *loneDisk) use(t failer, job func(*process)) {
	p := rack{"disk": d.disk}.open(t, repo.Home{Keys: d.keys})
	defer p.end()
	job(p)
}

func (d *loneDisk) clone() *loneDisk { return &loneDisk{d.disk.After(memfs.Process), d.keys, d.things} }

func (d *loneDisk) put(t failer, th thing, level propolis.Level, encryption repo.Encryption) {
	d.use(t, func(p *process) {
		stored, err := p.PutWith(t.Context(), func(ctx context.Context, st store.Store, opts []propolis.Option) (repo.Content, error) {
			return th.encode(ctx, st, opts)
		}, repo.PutOptions{Name: "thing", Protection: repo.Protection{Level: &level}, Encryption: encryption})
		must(t, err)
		d.things[stored.Reference] = th
	})
}

// expectWhole fails unless everything is listed and reads back.
func (d *loneDisk) expectWhole(t failer, after string) {
	t.Helper()
	d.use(t, func(p *process) {
		list, err := p.List(t.Context(), repo.ListOptions{})
		must(t, err)
		for ref, th := range d.things {
			if !slices.ContainsFunc(list, func(e repo.Entry) bool { return e.Reference == ref }) {
				t.Fatalf("after %s, %s is not listed", after, ref)
			}
			if err := th.readFrom(t.Context(), p.stores[0], ref); err != nil {
				t.Fatalf("after %s, %s: %v", after, ref, err)
			}
		}
	})
}

// expectScattered fails unless a check finds everything healthy, and able to lose
// so many files.
func (d *loneDisk) expectScattered(t failer, files int) {
	t.Helper()
	d.use(t, func(p *process) {
		report, err := p.Check(t.Context(), repo.CheckOptions{})
		if must(t, err); report.Status != propolis.Healthy || len(report.Files) != len(d.things) {
			t.Fatalf("check: %+v", report)
		}
		for _, h := range report.Files {
			if h.Scatter == nil || h.Scatter.Survives < files || h.Unscattered() {
				t.Fatalf("%s must survive %d files, and has %+v", h.Address, files, h.Scatter)
			}
		}
	})
}

func (d *loneDisk) repair(t failer) (report repo.Report) {
	d.use(t, func(p *process) {
		var err error
		report, err = p.Repair(t.Context(), repo.RepairOptions{})
		must(t, err)
	})
	return report
}

// ruin deletes a file, cuts it short or overwrites it.
func (d *loneDisk) ruin(t failer, file string, how int) string {
	switch how % 3 {
	case 0:
		must(t, d.disk.Remove(file))
		return "deleting " + file
	case 1:
		d.disk.Edit(file, func(data []byte) []byte { return data[:len(data)/3] })
		return "cutting " + file
	}
	d.disk.Edit(file, func(data []byte) []byte { return testgen.Stream(file, len(data)) })
	return "overwriting " + file
}

// expectAnyOneFileSpare ruins each file of the disk in turn.
func (d *loneDisk) expectAnyOneFileSpare(t failer, how int) {
	t.Helper()
	for i, file := range filesOf(d.disk) {
		harmed := d.clone()
		harmed.expectWhole(t, harmed.ruin(t, file, how+i))
	}
}

// drawFile returns content of up to so many blocks. Few seeds and repeated blocks
// make files share chunks with each other and with themselves.
func drawFile(t *rapid.T, maxBlocks int) (data []byte) {
	blocks := rapid.SampledFrom([]int{0, 0, 1, 2, 7, 20, maxBlocks}).Draw(t, "blocks")
	distinct := rapid.SampledFrom([]int{maxBlocks, maxBlocks, 5, 1}).Draw(t, "distinct blocks")
	pool := testgen.Stream(rapid.SampledFrom([]string{"a", "b"}).Draw(t, "seed"), distinct*chunk.PayloadSize)
	for i := range blocks {
		data = append(data, pool[i%distinct*chunk.PayloadSize:][:chunk.PayloadSize]...)
	}
	return append(data, pool[:rapid.SampledFrom([]int{0, 100}).Draw(t, "tail")]...)
}

// drawEdit returns a version of data that has most of its chunks, at other places.
func drawEdit(t *rapid.T, data []byte) []byte {
	blocks := slices.Collect(slices.Chunk(data, chunk.PayloadSize))
	at := rapid.IntRange(0, len(blocks)).Draw(t, "at")
	switch rapid.SampledFrom([]string{"insert", "cut", "sieve"}).Draw(t, "edit") {
	case "insert":
		blocks = slices.Insert(blocks, at, testgen.Stream("inserted", chunk.PayloadSize))
	case "cut":
		blocks = blocks[at:]
	case "sieve": // keeps neighbours, which share a pack
		blocks = blocks[:min(len(blocks), 8)]
	}
	return bytes.Join(blocks, nil)
}

// drawDisk puts a file or a folder, and then a second version of it. It returns how
// many files the lower of their levels survives.
func drawDisk(t *rapid.T, dir string, maxBlocks int) (d *loneDisk, survives int) {
	filesSurvived := map[propolis.Level]int{propolis.Medium: 1, propolis.Strong: 2, propolis.Insane: 3, propolis.Paranoid: 8}
	levels := rapid.SampledFrom([]propolis.Level{propolis.Medium, propolis.Medium, propolis.Strong, propolis.Insane, propolis.Paranoid})
	encryption := rapid.SampledFrom([]repo.Encryption{repo.NoEncryption, repo.DerivedKeys, repo.FreshKeys}).Draw(t, "encryption")
	folder, data := rapid.Bool().Draw(t, "folder"), drawFile(t, maxBlocks)
	d, survives = newLoneDisk(t, dir), store.Lanes
	for _, data := range [][]byte{data, drawEdit(t, data)} {
		th, level := thing{"": data}, levels.Draw(t, "level")
		if folder {
			th = thing{"one": data, "sub/tiny": []byte("tiny")}
		}
		d.put(t, th, level, encryption)
		survives = min(survives, filesSurvived[level])
	}
	return d, survives
}

func TestEverythingOutlivesAnyOneFileOfTheStore(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(rt *rapid.T) {
		d, survives := drawDisk(rt, t.TempDir(), 30)
		how := rapid.IntRange(0, 2).Draw(rt, "how")
		d.expectScattered(rt, survives)
		d.expectAnyOneFileSpare(rt, how)

		// Higher levels lose more at once, and a repair brings the promise back.
		files := filesOf(d.disk)
		packs := slices.DeleteFunc(slices.Clone(files), func(file string) bool { return !isPack(file) })
		for _, file := range rapid.Permutation(packs).Draw(rt, "packs")[:survives] {
			d.ruin(rt, file, how)
		}
		d.expectWhole(rt, fmt.Sprint("ruining ", survives, " packs"))
		d.repair(rt)
		d.expectScattered(rt, survives)
		d.expectAnyOneFileSpare(rt, how+1)
	})
}

func TestAFileOfSeveralGroupsAndItsEditOutliveAnyOneFile(t *testing.T) {
	t.Parallel()
	d, data := newLoneDisk(t, t.TempDir()), testgen.Stream("groups", long.Rounds(250, 600)*chunk.PayloadSize)
	d.put(t, thing{"": data}, propolis.Medium, repo.NoEncryption)
	// The first blocks of each group, which the first put laid in one lane.
	var sieved []byte
	for i, block := range slices.Collect(slices.Chunk(data, chunk.PayloadSize)) {
		if i%119 < 8 {
			sieved = append(sieved, block...)
		}
	}
	d.put(t, thing{"": sieved}, propolis.Medium, repo.NoEncryption)
	d.expectScattered(t, 1)
	d.expectAnyOneFileSpare(t, 0)
}

func TestStrongOutlivesOnePercentOfAllSectors(t *testing.T) {
	t.Parallel()
	const sector = 4096
	d := newLoneDisk(t, t.TempDir())
	d.put(t, thing{"": testgen.Stream("large", 2<<20)}, propolis.Strong, repo.NoEncryption)
	folder := make(thing)
	for i := range 30 {
		folder[fmt.Sprint("dir", i%3, "/", i)] = testgen.Stream(fmt.Sprint(i), i*i*20)
	}
	d.put(t, folder, propolis.Strong, repo.DerivedKeys)

	for seed := range uint64(long.Rounds(4, 40)) {
		harmed, random, ruined := d.clone(), rand.New(rand.NewPCG(seed, 0)), 0
		for _, file := range filesOf(harmed.disk) {
			harmed.disk.Edit(file, func(data []byte) []byte {
				for part := range slices.Chunk(data, sector) {
					if random.IntN(100) == 0 {
						clear(part)
						ruined++
					}
				}
				return data
			})
		}
		harmed.expectWhole(t, fmt.Sprintf("ruining %d sectors with seed %d", ruined, seed))
		harmed.repair(t)
		harmed.expectScattered(t, 2)
	}
}

func TestLongOutlivingDamage(t *testing.T) {
	long.Only(t)
	t.Run("any file", TestEverythingOutlivesAnyOneFileOfTheStore)
	t.Run("several groups", TestAFileOfSeveralGroupsAndItsEditOutliveAnyOneFile)
	t.Run("sectors", TestStrongOutlivesOnePercentOfAllSectors)
}

func TestRepairJudgesAfterItHasTakenBackWhatIsThere(t *testing.T) {
	t.Parallel()
	whole := newLoneDisk(t, t.TempDir())
	whole.put(t, thing{"": testgen.Stream("file", 50_000)}, propolis.None, repo.NoEncryption)
	pack := filesOf(whole.disk)[slices.IndexFunc(filesOf(whole.disk), isPack)]
	for name, harm := range map[string]func(*loneDisk){
		"a copy that was completed": func(d *loneDisk) {
			var all []byte
			d.disk.Edit(pack, func(data []byte) []byte { all = bytes.Clone(data); return data[:len(data)/2] })
			d.repair(t)
			d.disk.Edit(pack, func([]byte) []byte { return all })
		},
		"a pack that was renamed": func(d *loneDisk) { must(t, d.disk.Rename(pack, storeDir+"/#14")) },
	} {
		d := whole.clone()
		harm(d)
		if report := d.repair(t); report.Status != propolis.Healthy {
			t.Errorf("%s: %+v", name, report)
		}
		d.expectWhole(t, name)
	}
}
