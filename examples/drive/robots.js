// Virtual VDA 5050 robots: node robots.js BROKER TIME_LAPSE '[{"name": "acme/r1", ...}]'
// Each robot has a name, a node, x, y and a speed in metres a second.
// A line "acme/r1 MANUAL" on standard input sets its operating mode; the end of input stops all.
const readline = require("readline");
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const [brokerUrl, timeLapse, listed] = process.argv.slice(2);
const controllers = {};

for (const { name, node, x, y, speed } of JSON.parse(listed)) {
  const [manufacturer, serialNumber] = name.split("/");
  controllers[name] = new AgvController(
    { manufacturer, serialNumber },
    { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl } },
    { agvAdapterType: VirtualAgvAdapter, publishVisualizationInterval: 0 },
    {
      initialPosition: { mapId: "floor", x, y, theta: 0, lastNodeId: node },
      vehicleSpeed: speed,
      timeLapse: Number(timeLapse),
      tickRate: 100,
      batteryMaxReach: 1e9,
    },
  );
  controllers[name].start();
}

readline
  .createInterface({ input: process.stdin })
  .on("line", (line) => {
    const [name, mode] = line.split(" ");
    controllers[name].updateOperatingMode(mode);
  })
  .on("close", () => process.exit());
