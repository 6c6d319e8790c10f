// The i.MX RT1062's IOMUXC_GPR block, with the 16 banks of FlexRAM that it deals out to ITCM, DTCM
// and OCRAM. Only the banks given to a region are mapped, so an access past its end is reported.
using Antmicro.Renode.Core;
using Antmicro.Renode.Peripherals.Bus;
using Antmicro.Renode.Peripherals.Memory;

namespace Antmicro.Renode.Peripherals.Boardless
{
    public class FlexRam : IDoubleWordPeripheral, IKnownSize
    {
        public FlexRam(IMachine machine)
        {
            this.machine = machine;
            for(var bank = 0; bank < banks.Length; bank++)
            {
                banks[bank] = new MappedMemory(machine, BankBytes);
            }
            MapBanks();
        }

        public uint ReadDoubleWord(long offset)
        {
            return registers.ReadDoubleWord(offset);
        }

        public void WriteDoubleWord(long offset, uint value)
        {
            registers.WriteDoubleWord(offset, value);
            MapBanks();
        }

        public void Reset()
        {
            registers.Reset();
            MapBanks();
        }

        public long Size { get { return registers.Size; } }

        private void MapBanks()
        {
            var fromRegister = (ReadDoubleWord(Gpr16) & UseGpr17) != 0;
            var roles = fromRegister ? ReadDoubleWord(Gpr17) : RolesInFuses;
            if(roles == mappedRoles)
            {
                return;
            }
            var bus = machine.SystemBus;
            // Two bits a bank: unused, OCRAM, DTCM or ITCM.
            var next = new ulong[] { 0, 0x20280000, 0x20000000, 0x00000000 };
            for(var bank = 0; bank < banks.Length; bank++)
            {
                if(RoleOf(bank, mappedRoles) != 0)
                {
                    bus.Unregister(banks[bank]);
                }
            }
            for(var bank = 0; bank < banks.Length; bank++)
            {
                var role = RoleOf(bank, roles);
                if(role != 0)
                {
                    bus.Register(banks[bank], new BusRangeRegistration(next[role], BankBytes));
                    machine.SetLocalName(banks[bank], "flexramBank" + bank);
                    next[role] += BankBytes;
                }
            }
            mappedRoles = roles;
        }

        private static uint RoleOf(int bank, uint roles)
        {
            return (roles >> (2 * bank)) & 3;
        }

        private uint mappedRoles;
        private readonly IMachine machine;
        private readonly MappedMemory[] banks = new MappedMemory[16];
        private readonly RegisterFile registers = new RegisterFile(0x4000);

        private const uint BankBytes = 0x8000;
        private const long Gpr16 = 0x40, Gpr17 = 0x44;
        private const uint UseGpr17 = 1u << 2;
        // 128 KB of ITCM, 128 KB of DTCM and 256 KB of OCRAM.
        private const uint RolesInFuses = 0x55AFFA55;
    }
}
