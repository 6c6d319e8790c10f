// Counts how often each run of instructions is followed by each address, layer by layer.
// Cortex-M exception handlers are left out, so a timer tick cannot change a count.
using System.Collections.Generic;

using Antmicro.Renode.Peripherals.CPU;

namespace Antmicro.Renode.Peripherals.Boardless
{
    internal class BlockRecorder
    {
        public BlockRecorder(TranslationCPU cpu)
        {
            this.cpu = cpu;
            var cortexM = cpu as CortexM;
            if(cortexM != null)
            {
                cpu.AddHookAtInterruptBegin(_ => interrupted = cortexM);
            }
        }

        // Counting begins with the next layer.
        public void Start()
        {
            layers = new Dictionary<uint, Dictionary<ulong, Block>>();
            previous = new Block();
            cpu.SetHookAtBlockEnd(OnBlockEnd);
        }

        public void BeginLayer(uint layer)
        {
            if(layers != null && !layers.TryGetValue(layer, out blocks))
            {
                blocks = layers[layer] = new Dictionary<ulong, Block>();
            }
            // The jump to the hook is recorded as one to address 0, so that no edge joins two layers.
            previous.Follow(0, null).Times++;
            previous = new Block();
        }

        public string Finish()
        {
            cpu.SetHookAtBlockEnd(null);
            var rows = new List<string>();
            foreach(var layer in layers)
            {
                foreach(var block in layer.Value)
                {
                    foreach(var edge in block.Value.Edges)
                    {
                        rows.Add(string.Format("[{0},{1},{2},{3},{4}]",
                            layer.Key, block.Key >> 32, (uint)block.Key, edge.Key >> 32, edge.Value.Times));
                    }
                }
            }
            layers = null;
            blocks = null;
            return "{\"blocks\":[" + string.Join(",", rows) + "]}";
        }

        private void OnBlockEnd(ulong address, uint instructions)
        {
            if(blocks == null || instructions == 0 || address >= ExceptionReturn || InHandler())
            {
                return;
            }
            var edge = previous.Follow(address << 32 | instructions, blocks);
            edge.Times++;
            previous = edge.To;
        }

        // Reading a register is slow, so it is done only from an exception until thread mode is back.
        private bool InHandler()
        {
            if(interrupted != null && (interrupted.XProgramStatusRegister & 0x1FF) == 0)
            {
                interrupted = null;
            }
            return interrupted != null;
        }

        private CortexM interrupted;
        private Block previous = new Block();
        // Blocks are keyed by their address in the upper word and their instructions in the lower.
        private Dictionary<ulong, Block> blocks;
        private Dictionary<uint, Dictionary<ulong, Block>> layers;
        private readonly TranslationCPU cpu;

        private const ulong ExceptionReturn = 0xFFFFFF00;

        private class Block
        {
            public Edge Follow(ulong key, Dictionary<ulong, Block> blocks)
            {
                // Most blocks go where they went last time, and this runs millions of times.
                if(last != null && lastKey == key)
                {
                    return last;
                }
                if(!Edges.TryGetValue(key, out last))
                {
                    last = Edges[key] = new Edge();
                    if(blocks != null && !blocks.TryGetValue(key, out last.To))
                    {
                        last.To = blocks[key] = new Block();
                    }
                }
                lastKey = key;
                return last;
            }

            public readonly Dictionary<ulong, Edge> Edges = new Dictionary<ulong, Edge>();

            private Edge last;
            private ulong lastKey;
        }

        private class Edge
        {
            public Block To;
            public ulong Times;
        }
    }
}
