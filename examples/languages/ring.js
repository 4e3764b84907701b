// The same ring in JavaScript, with a whole client of the line protocol. Its argument is the temperature.
const lines = require("readline").createInterface({ input: process.stdin })[Symbol.asyncIterator]();
const served = process.env.MCVERIFY_DRAWS === "1";
const read = async () => (await lines.next()).value;
const ask = async (request) => (console.log(`? ${request}`), Number(await read()));
const uniform = () => (served ? ask("uniform") : Math.random());
const integer = (n) => (served ? ask(`integer ${n}`) : Math.floor(n * Math.random()));

async function step(x) {
  const energy = [0, 1.5, 0.5, 2];
  const y = (x + 2 * (await integer(2)) + 3) % 4;
  return (await uniform()) < Math.exp((energy[x] - energy[y]) / Number(process.argv[2] ?? 1)) ? y : x;
}

(async () => {
  if (served) console.log("mcverify draws");
  for (let line; (line = await read()) !== undefined; ) {
    const space = line.indexOf(" ");
    console.log(line.slice(0, space), JSON.stringify(await step(JSON.parse(line.slice(space)))));
  }
})();
